import { sizeOf } from '../../util/text.js'
import {
  ENTRY_OVERHEAD_BYTES,
  MAX_READ_BYTES,
  MAX_READ_ENTRIES,
  type Entry,
  type ReadResult,
} from './store.js'

/** One room's recent entries, in memory. */
export class History {
  /** The room's last cursor. */
  head: number
  bytes = 0
  /** The slots before `#firstIndex` are empty. They are removed in bulk, since removing one at a time would be slow. */
  #slots: ({ entry: Entry; bytes: number } | undefined)[] = []
  #firstIndex = 0

  constructor(head: number) {
    this.head = head
  }

  add(entry: Entry): void {
    // A binary frame is copied, because it may be a view that would keep the socket's much larger buffer alive.
    const frame = typeof entry.frame === 'object' ? new Uint8Array(entry.frame) : entry.frame
    const bytes = ENTRY_OVERHEAD_BYTES + sizeOf(frame ?? '')
    this.#slots.push({ entry: { ...entry, frame }, bytes })
    this.head = entry.cursor
    this.bytes += bytes
  }

  /** Drops the oldest entries, until the rest fit in `maxBytes` and none has a cursor below `minCursor`. */
  trim(maxBytes: number, minCursor = 0): void {
    let oldest = this.#slots[this.#firstIndex]
    while (oldest && (this.bytes > maxBytes || oldest.entry.cursor < minCursor)) {
      this.bytes -= oldest.bytes
      this.#slots[this.#firstIndex] = undefined
      this.#firstIndex++
      oldest = this.#slots[this.#firstIndex]
    }
    if (this.#firstIndex > this.#slots.length / 2) {
      this.#slots = this.#slots.slice(this.#firstIndex)
      this.#firstIndex = 0
    }
  }

  /** Reads the entries that follow the cursor `after`, up to the limits for one read. */
  read(after: number): ReadResult {
    if (after < this.#cursorBefore(this.#firstIndex)) return 'trimmed'
    const start = this.#indexAfter(after)
    if (this.#cursorBefore(start) !== after) return 'unknown'

    const entries = []
    let bytes = 0
    for (const slot of this.#slots.slice(start, start + MAX_READ_ENTRIES)) {
      if (!slot || bytes >= MAX_READ_BYTES) break
      entries.push(slot.entry)
      bytes += slot.bytes
    }
    return entries
  }

  /** The cursor that the entry at `index` follows. Past the last entry, that is the head. */
  #cursorBefore(index: number): number {
    return this.#slots[index]?.entry.after ?? this.head
  }

  /** Finds by binary search the first entry that follows `cursor` or a later cursor. */
  #indexAfter(cursor: number): number {
    let low = this.#firstIndex
    let high = this.#slots.length
    while (low < high) {
      const middle = Math.floor((low + high) / 2)
      if (this.#cursorBefore(middle) < cursor) low = middle + 1
      else high = middle
    }
    return low
  }
}
