import { StationError } from '../src/errors.js'
import { groupKeyOf } from '../src/features/follow-group.js'
import { clientSelector } from './client-tags.js'
import { holds, moves } from './dom.js'
import type { StationClientElement } from './station-client-element.js'

/** An element's own tree and those around it, innermost first, each with the node that leads out to it. */
function* treesOf(element: Element): Generator<[root: ParentNode & Node, inside: Element]> {
  for (let inside: Element | undefined = element; inside;) {
    const root = inside.getRootNode() as ParentNode & Node
    yield [root, inside]
    inside = (root as Partial<ShadowRoot>).host
  }
}

/** The client that `id` names, or the nearest one around `part`, or the page's only one. Otherwise it says why not. */
export function findClient(part: Element, id?: string): StationClientElement | StationError {
  const selector = clientSelector()
  const trees = [...treesOf(part)]
  const missing = (why: string): StationError => new StationError('bad-option', `<${part.localName}> ${why}`)
  const nearest =
    !id && trees.map(([, inside]) => inside.closest<StationClientElement>(selector)).find(Boolean)
  if (nearest) return nearest
  const clients = trees.flatMap(([root]) => [...root.querySelectorAll<StationClientElement>(selector)])
  if (id)
    return (
      clients.find((client) => client.id === id) ??
      missing(`found no <station-client id="${id}">. Correct its for attribute.`)
    )

  // A list template repeats one embed, and those copies count as one.
  const groups = new Set(clients.flatMap(({ client }) => (client ? groupKeyOf(client) : [])))
  if (groups.size > 1)
    return missing(`found several <station-client> elements. Put it inside one, or name one with for.`)
  return clients[0] ?? missing(`found no <station-client>. Add one to the page.`)
}

const seekers = new Set<() => void>()
let observer: MutationObserver | undefined

/** Calls `look` when a client may have come, until `signal` aborts. All who wait share one observer. */
export function awaitClient(part: Element, signal: AbortSignal, look: () => void): void {
  observer ??= new MutationObserver((records) => {
    if (
      records.some((record) =>
        record.attributeName ? holds(record.target, clientSelector()) : moves(record, clientSelector()),
      )
    )
      for (const seeker of [...seekers]) seeker()
  })
  for (const [root] of treesOf(part))
    observer.observe(root, { childList: true, subtree: true, attributeFilter: ['id'] })
  seekers.add(look)
  signal.addEventListener('abort', () => {
    seekers.delete(look)
    if (!seekers.size) observer?.disconnect()
  })
}
