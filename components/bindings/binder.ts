// Finds the `data-station-` attributes in a page whose client has `bind`, also in content that is added later.
import { followGroup } from '../../src/features/follow-group.js'
import { abortQuietly, AbortScopes, childOf } from '../../src/util/abort.js'
import { isParsed, whenParsed } from '../../src/util/parsed.js'
import { cleanUrl } from '../../src/util/text.js'
import { BIND_CHANGE, clientSelector } from '../client-tags.js'
import { matchesIn } from '../dom.js'
import { hint, nearest } from '../hints.js'
import type { StationClientElement } from '../station-client-element.js'
import { feedsOf, type Feeds } from './feeds.js'
import { bindList, LIST, NEWEST_FIRST, ROW, SETTERS } from './list.js'
import { PREFIX, SETTER_NAMES, setterFor } from './setters.js'

const TOPIC = `${PREFIX}topic`
const FOR = `${PREFIX}for`
const BOUND = `${SETTERS},[${LIST}]`
const WATCHED = [TOPIC, FOR, LIST, NEWEST_FIRST, ...[...SETTER_NAMES, 'format'].map((name) => PREFIX + name)]
const KNOWN = [...WATCHED, ROW, `${PREFIX}private`, `${PREFIX}public`]

const nameAround = (element: Element, attribute: string): string =>
  cleanUrl(element.closest(`[${attribute}]`)?.getAttribute(attribute))

function hintAtUnknownAttributes(element: Element): void {
  for (const name of element.getAttributeNames()) {
    const meant = KNOWN.includes(name) ? undefined : nearest(name, KNOWN)
    if (meant) hint(element, `There is no attribute "${name}". Did you mean "${meant}"?`)
    else if (name.startsWith(PREFIX) && !KNOWN.includes(name))
      hint(element, `There is no attribute "${name}". A binding can set ${SETTER_NAMES.join(', ')}.`)
  }
}

class Binder {
  /** The clients that have `bind`, in the page's order, each with its present engine's feeds. */
  readonly #clients = new Map<StationClientElement, { feeds?: Feeds; following: AbortController }>()
  readonly #bindings = new Map<Element, AbortController>()
  readonly #observer = new MutationObserver((records) => this.#onMutations(records))
  readonly #scans = new AbortScopes()

  /** Catches up with the clients in the page. A client's feeds start at once, and the bindings when the page is parsed. */
  refresh(): void {
    const all = [...document.querySelectorAll<StationClientElement>(clientSelector())].filter(
      ({ bind }) => bind,
    )
    const before = new Map(this.#clients)
    this.#clients.clear()
    for (const client of all) this.#clients.set(client, before.get(client) ?? this.#follow(client))
    for (const [client, { following }] of before) if (!all.includes(client)) following.abort()
    this.rescanSoon()
  }

  rescanSoon(): void {
    const signal = this.#scans.next()
    const rescan = (): void => {
      if (signal.aborted) return
      for (const element of [...this.#bindings.keys()]) this.#unbind(element)
      if (!this.#clients.size) return this.#observer.disconnect()
      this.#observer.observe(document, { childList: true, subtree: true, attributeFilter: WATCHED })
      this.#scan(document.documentElement)
    }
    if (isParsed()) queueMicrotask(rescan)
    else whenParsed(signal, rescan)
  }

  #follow(client: StationClientElement): { feeds?: Feeds; following: AbortController } {
    const entry: { feeds?: Feeds; following: AbortController } = { following: childOf() }
    followGroup(client, entry.following.signal, (engine) => {
      entry.feeds = feedsOf(engine, client)
      this.rescanSoon()
    })
    return entry
  }

  #onMutations(records: MutationRecord[]): void {
    const changed = new Set<Node>()
    for (const { attributeName, target, addedNodes, removedNodes } of records) {
      if (attributeName) changed.add(target)
      for (const node of [...removedNodes, ...addedNodes]) changed.add(node)
      // A list's pattern may be added after the list itself.
      const isNewPattern = [...addedNodes].some((node) => node === (target as Element).firstElementChild)
      if (isNewPattern && (target as Element).matches?.(`[${LIST}]`)) changed.add(target)
    }
    for (const node of changed) {
      if (!(node instanceof Element) || node.hasAttribute(ROW)) continue
      for (const element of matchesIn(node, BOUND)) this.#unbind(element)
      this.#unbind(node)
      if (node.getRootNode() === document) this.#scan(node)
    }
  }

  #scan(root: Element): void {
    const scopes = root.closest(`[${TOPIC}]`) ? [root] : matchesIn(root, `[${TOPIC}]`)
    for (const scope of scopes) matchesIn(scope, '*').forEach(hintAtUnknownAttributes)
    for (const element of matchesIn(root, BOUND))
      if (!element.parentElement?.closest(`[${LIST}]`)) this.#bind(element)
  }

  #bind(element: HTMLElement): void {
    const topic = nameAround(element, TOPIC)
    if (!topic) {
      for (let around: Element | null = element; around; around = around.parentElement)
        hintAtUnknownAttributes(around)
      return hint(element, `A binding needs ${TOPIC}, on its own element or on one around it.`)
    }
    const feed = this.#feedsFor(element)?.ofTopic(topic)
    if (!feed) return
    const binding = childOf()
    this.#bindings.set(element, binding)
    if (element.hasAttribute(LIST)) bindList(element, feed, binding.signal)
    const set = setterFor(element, binding.signal)
    feed.watch(() => set(feed.items.at(-1)?.data), binding.signal)
  }

  #unbind(element: Element): void {
    const binding = this.#bindings.get(element)
    this.#bindings.delete(element)
    if (binding) abortQuietly(binding)
  }

  /** Those of the client that `data-station-for` names, or else of the one around the element, or else of the first. */
  #feedsFor(element: Element): Feeds | undefined {
    const id = nameAround(element, FOR)
    const clients = [...this.#clients.keys()]
    const around = element.closest<StationClientElement>(clientSelector())
    const client = id
      ? clients.find((each) => each.id === id)
      : (clients.find((each) => each === around) ?? clients[0])
    if (!client) hint(element, `${FOR} found no <station-client id="${id}" bind>.`)
    return client && this.#clients.get(client)?.feeds
  }
}

/** Nothing in the page is watched until a client has `bind`. */
export function startBindings(): void {
  const binder = new Binder()
  document.addEventListener(BIND_CHANGE, () => binder.refresh())
  // A morph puts the server's markup back into elements that stay in the page.
  document.addEventListener('turbo:morph', () => binder.rescanSoon())
  binder.refresh()
}
