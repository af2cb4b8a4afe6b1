import { AbortScopes, childOf } from '../../src/util/abort.js'
import { runtime } from '../../src/util/runtime.js'
import { cleanUrl } from '../../src/util/text.js'
import { matchesIn } from '../dom.js'
import { hint } from '../hints.js'
import { MAX_LENGTH, USUAL_LENGTH, type Feed, type Item } from './feed.js'
import { PREFIX, SETTER_NAMES, setShown, setterFor } from './setters.js'

export const LIST = `${PREFIX}list`
/** Marks the rows, so that a saved or restored copy of the page does not keep them beside the new ones. */
export const ROW = `${PREFIX}row`
export const NEWEST_FIRST = `${PREFIX}newest-first`
export const SETTERS = /* @__PURE__ */ SETTER_NAMES.map((name) => `[${PREFIX}${name}]`).join()

/** A reader who is this near the end of a list that scrolls is kept there. */
const NEAR_END_PX = 24
/** A screen reader is told of new rows once the history has been still for this long. */
const QUIET_MS = 500

/** The lists whose `aria-live` is not the author's own. */
const announced = new WeakSet<Element>()

function lengthOf(list: Element): number {
  const written = cleanUrl(list.getAttribute(LIST))
  const length = written ? Number(written) : USUAL_LENGTH
  if (Number.isInteger(length) && length >= 1 && length <= MAX_LENGTH) return length
  hint(list, `${LIST} is how many rows to show, from 1 to ${MAX_LENGTH}.`)
  return USUAL_LENGTH
}

function rowFor(
  pattern: Element,
  { data }: Item,
  place: (row: Element) => void,
  signal: AbortSignal,
): Element {
  const row = pattern.cloneNode(true) as HTMLElement
  for (const script of row.querySelectorAll('script')) script.remove()
  for (const named of matchesIn(row, '[id]')) named.removeAttribute('id')
  row.toggleAttribute(ROW, true)
  setShown(row, true)
  // The row takes the page's language from its place, so it goes there first.
  place(row)
  signal.addEventListener('abort', () => row.remove())
  for (const bound of matchesIn(row, SETTERS)) {
    // One visitor's right-to-left text must not reorder the rest of the line.
    if (bound.hasAttribute(`${PREFIX}text`)) bound.style.unicodeBidi = 'isolate'
    setterFor(bound, signal)(data)
  }
  return row
}

/** Shows a row for each of a feed's last messages, until `signal` aborts. A row that stays is never touched. */
export function bindList(list: HTMLElement, feed: Feed, signal: AbortSignal): void {
  for (const stale of list.querySelectorAll(`:scope > [${ROW}]`)) stale.remove()
  const first = list.firstElementChild as HTMLElement | null
  const pattern = first instanceof HTMLTemplateElement ? first.content.firstElementChild : first
  if (!first || !pattern || pattern.localName === 'script')
    return hint(list, `${LIST} needs a first child, as the pattern for its rows.`)
  setShown(first, false)
  const length = lengthOf(list)
  const isNewestFirst = list.hasAttribute(NEWEST_FIRST)
  const placeBeside = (newer: Element | undefined) => (row: Element) => {
    if (isNewestFirst) (newer ?? first).after(row)
    else if (newer) newer.before(row)
    else list.append(row)
  }
  const quietWaits = new AbortScopes(signal)
  if (!list.closest('[aria-live], [role=log], [role=status]')) announced.add(list)
  const rows = new Map<Item, { element: Element; lifetime: AbortController }>()

  const draw = (hasHistory: boolean): void => {
    const items = feed.items.filter(({ data }) => data !== null).slice(-length)
    const wanted = new Set(items)
    const wasAtEnd = list.scrollHeight - list.scrollTop - list.clientHeight < NEAR_END_PX
    if (hasHistory && announced.has(list)) {
      list.setAttribute('aria-live', 'off')
      runtime.after(QUIET_MS, quietWaits.next(), () => list.setAttribute('aria-live', 'polite'))
    }
    for (const [item, row] of rows) {
      if (wanted.has(item)) continue
      rows.delete(item)
      row.lifetime.abort()
    }
    // A screen reader should get new rows in their order, so each is put before the next newer row that is there already.
    const kept = items.map((item) => rows.get(item)?.element)
    items.forEach((item, index) => {
      if (kept[index]) return
      const lifetime = childOf(signal)
      const newer = kept.find((element, at) => element && at > index)
      rows.set(item, { element: rowFor(pattern, item, placeBeside(newer), lifetime.signal), lifetime })
    })
    if (wasAtEnd && !isNewestFirst) list.scrollTop = list.scrollHeight
  }

  // Each drawing measures the list, so a burst of messages is drawn once.
  let due: { hasHistory: boolean } | undefined
  const onChange = (isLive: boolean): void => {
    if (!due)
      runtime.after(0, signal, () => {
        const hasHistory = !!due?.hasHistory
        due = undefined
        draw(hasHistory)
      })
    due = { hasHistory: !isLive || !!due?.hasHistory }
  }
  feed.watch(onChange, signal, length)
}
