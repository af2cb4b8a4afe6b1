import { countedBytes, type Entry } from '../store/store.js'
import type { RoomLimits } from './deps.js'
import { FrameCache } from './frame-cache.js'
import { isLarge } from './large-frame.js'

/** A large entry's frames are kept for this long after a connection last needed them. */
const KEEP_MS = 10_000

/**
 * Shares the frames of large entries among the connections that read them from the history. After a restart, all of a
 * room's clients catch up at once, and a copy for each would fill the memory.
 */
export class RecentFrames {
  /** By room and cursor, with the least recently used first. */
  readonly #kept = new Map<string, { frames: FrameCache; usedAt: number }>()
  readonly #limits: RoomLimits
  readonly #now: () => number
  #bytes = 0

  constructor(limits: RoomLimits, now: () => number) {
    this.#limits = limits
    this.#now = now
  }

  framesOf(room: string, entry: Entry): FrameCache {
    if (!isLarge(entry.frame ?? '')) return new FrameCache(entry, this.#limits)
    const key = `${entry.cursor} ${room}`
    const frames = this.#kept.get(key)?.frames ?? new FrameCache(entry, this.#limits)
    if (!this.#kept.delete(key)) this.#bytes += countedBytes(frames.entry)
    this.#kept.set(key, { frames, usedAt: this.#now() })
    this.sweep()
    return frames
  }

  sweep(): void {
    for (const [key, { frames, usedAt }] of this.#kept) {
      if (this.#bytes <= this.#limits.maxHistoryBytes && this.#now() - usedAt < KEEP_MS) return
      this.#kept.delete(key)
      this.#bytes -= countedBytes(frames.entry)
    }
  }
}
