import { sizeOf } from '../../util/text.js'
import { ENTRY_BYTES, READ_BYTES, READ_ENTRIES, type Entry, type Reading } from './store.js'

/** One room's recent entries, in memory. */
export class History {
  head: number
  bytes = 0
  /** Those before `#first` are forgotten, and their places are cut off in bulk. */
  #kept: ({ entry: Entry; bytes: number } | undefined)[] = []
  #first = 0

  constructor(head: number) {
    this.head = head
  }

  add(entry: Entry): void {
    // A frame may be a view of the socket's much larger buffer.
    const frame = typeof entry.frame === 'object' ? new Uint8Array(entry.frame) : entry.frame
    const bytes = ENTRY_BYTES + sizeOf(frame ?? '')
    this.#kept.push({ entry: { ...entry, frame }, bytes })
    this.head = entry.cursor
    this.bytes += bytes
  }

  /** Forgets the oldest entries, until the rest fit in `maxBytes` and none is from before `oldest`. */
  trim(maxBytes: number, oldest = 0): void {
    for (let kept; (kept = this.#kept[this.#first]); this.#kept[this.#first++] = undefined) {
      if (this.bytes <= maxBytes && kept.entry.cursor >= oldest) break
      this.bytes -= kept.bytes
    }
    if (this.#first * 2 <= this.#kept.length) return
    this.#kept = this.#kept.slice(this.#first)
    this.#first = 0
  }

  read(after: number): Reading {
    const afterAt = (index: number): number => this.#kept[index]?.entry.after ?? this.head
    if (after < afterAt(this.#first)) return 'trimmed'
    let low = this.#first
    for (let high = this.#kept.length; low < high;) {
      const middle = (low + high) >>> 1
      if (afterAt(middle) < after) low = middle + 1
      else high = middle
    }
    if (afterAt(low) !== after) return 'unknown'

    const entries = []
    let bytes = 0
    for (const kept of this.#kept.slice(low, low + READ_ENTRIES)) {
      if (!kept || bytes >= READ_BYTES) break
      entries.push(kept.entry)
      bytes += kept.bytes
    }
    return entries
  }
}
