import type { Host } from '../host.js'
import { Steps } from '../steps.js'
import type { Channel } from './channel.js'

/** How long a watchful follower lets the leader be silent before it asks. */
export const QUIET_MS = 600
/** How long a leader has to answer. */
export const PATIENCE_MS = 1650
/** Added at random to both, so that followers seldom act at once. */
export const JITTER_MS = 150

export interface WatchdogParts {
  host: Host
  channel: Channel
  stay: AbortSignal
  /** Whether a silent leader matters to this member now. */
  watchful(): boolean
  /** The leader has not answered. `waiting` aborts if it does after all. */
  overdue(waiting: AbortSignal): void
}

/**
 * A follower's watch on the leader. It asks, and the leader answers from its message handler, which browsers
 * do not slow down in a hidden tab. Only the follower needs a timer, and a late one only makes it more patient.
 */
export class Watchdog {
  readonly #parts: WatchdogParts
  readonly #steps: Steps
  /** Set while the leader owes an answer. */
  #waiting?: AbortSignal

  constructor(parts: WatchdogParts) {
    this.#parts = parts
    this.#steps = new Steps(parts.stay)
  }

  stop(): void {
    this.#steps.end()
    this.#waiting = undefined
  }

  /** The leader has shown life. */
  rest(): void {
    this.stop()
    if (this.#parts.watchful()) this.#after(QUIET_MS, this.#steps.next(), () => this.probe())
  }

  probe(): void {
    if (this.#waiting || !this.#parts.watchful()) return
    this.#parts.channel.post({ probe: true })
    this.expect(PATIENCE_MS)
  }

  /** The leader owes an answer within `ms`, unless it already owes an earlier one. The signal aborts with the wait. */
  expect(ms: number): AbortSignal {
    if (this.#waiting) return this.#waiting
    const waiting = (this.#waiting = this.#steps.next())
    // It may be this page that was stopped, with the answer in its inbox or the leader in the same thread.
    this.#after(ms, waiting, () =>
      this.#parts.channel.catchUp(() => waiting.aborted || this.#parts.overdue(waiting)),
    )
    return waiting
  }

  #after(ms: number, signal: AbortSignal, then: () => void): void {
    const { host } = this.#parts
    host.after(ms + host.random() * JITTER_MS, signal, then)
  }
}
