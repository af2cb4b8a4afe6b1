// Finds the `<station-client>` that another element should use, and watches the page for one that comes later.
import { errorOf, type StationError } from '../src/errors.js'
import { groupKeyOf } from '../src/features/follow-group.js'
import { clientSelector, notifyWaiting, waitingForClient } from './client-tags.js'
import { addsOrRemoves, containsMatch } from './dom.js'
import type { StationClientElement } from './station-client-element.js'

/** A document or a shadow tree that an element is in, directly or through shadow hosts. */
interface Tree {
  root: ParentNode & Node
  /** The element itself in its own tree. In an outer tree, the shadow host that contains the element. */
  start: Element
}

/** An element's own tree and the trees around it, innermost first. */
function treesOf(element: Element): Tree[] {
  const trees: Tree[] = []
  let start: Element | undefined = element
  while (start) {
    const root = start.getRootNode() as ParentNode & Node
    trees.push({ root, start })
    start = (root as Partial<ShadowRoot>).host
  }
  return trees
}

/**
 * Returns the client with this `id`. With no `id`, it returns the nearest client around `element`, or else the page's
 * only one. If there is no such client, it returns an error that says why.
 */
export function findClient(element: Element, id?: string): StationClientElement | StationError {
  const selector = clientSelector()
  const trees = treesOf(element)
  const notFound = (reason: string): StationError =>
    errorOf('bad-option', 'no-client', `<${element.localName}> ${reason}`)
  if (!id) {
    const nearest = trees.map(({ start }) => start.closest<StationClientElement>(selector)).find(Boolean)
    if (nearest) return nearest
  }
  const clients = trees.flatMap(({ root }) => [...root.querySelectorAll<StationClientElement>(selector)])
  if (id)
    return (
      clients.find((client) => client.id === id) ??
      notFound(`found no <station-client id="${id}">. Correct its for attribute.`)
    )

  // A site builder's list template repeats one embed many times, so clients of the same group count as one.
  const groups = new Set(clients.flatMap(({ client }) => (client ? groupKeyOf(client) : [])))
  if (groups.size > 1)
    return notFound(`found several <station-client> elements. Put it inside one, or name one with for.`)
  return clients[0] ?? notFound(`found no <station-client>. Add one to the page.`)
}

/** All the elements that are waiting for a client share one observer. */
let observer: MutationObserver | undefined

/** Whether a mutation may have added a client, removed one, or changed the `id` of one. */
function affectsClients(record: MutationRecord): boolean {
  const selector = clientSelector()
  return record.attributeName ? containsMatch(record.target, selector) : addsOrRemoves(record, selector)
}

/** Calls `callback` whenever the clients that `element` can find may have changed, until `signal` aborts. */
export function awaitClient(element: Element, signal: AbortSignal, callback: () => void): void {
  observer ??= new MutationObserver((records) => {
    if (records.some(affectsClients)) notifyWaiting()
  })
  for (const { root } of treesOf(element))
    observer.observe(root, { childList: true, subtree: true, attributeFilter: ['id'] })
  waitingForClient.add(callback)
  signal.addEventListener('abort', () => {
    waitingForClient.delete(callback)
    if (!waitingForClient.size) observer?.disconnect()
  })
}
