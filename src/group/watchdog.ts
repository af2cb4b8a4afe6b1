import type { Host } from '../host.js'
import { Steps } from '../steps.js'
import type { Channel } from './channel.js'
import type { Holds } from './post.js'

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
  digest(): string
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
  /** This member's subscriptions, from a change until the leader has checked them. */
  #unchecked?: { holds: Holds; probed?: boolean }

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
    if (this.#watchful) this.#after(QUIET_MS, this.#steps.next(), () => this.probe())
  }

  /** A sign of life does not show that the leader has read these, so they go with each probe until it says so. */
  check(holds: Holds): void {
    this.#unchecked = { holds }
  }

  checked(): void {
    if (this.#unchecked?.probed) this.#unchecked = undefined
  }

  probe(): void {
    if (this.#waiting || !this.#watchful) return
    if (this.#unchecked) this.#unchecked.probed = true
    this.#parts.channel.post({ probe: true, digest: this.#parts.digest(), holds: this.#unchecked?.holds })
    this.expect(PATIENCE_MS)
  }

  /** The leader owes an answer within `ms`, unless it already owes an earlier one. The signal aborts with the wait. */
  expect(ms: number): AbortSignal {
    if (this.#waiting) return this.#waiting
    const { host, channel } = this.#parts
    const waiting = (this.#waiting = this.#steps.next())
    // It may be this page that was stopped, with the answer in its inbox or the leader in the same thread.
    const giveUpAfter = (rest: number): void =>
      this.#after(rest, waiting, () => channel.catchUp(() => waiting.aborted || this.#parts.overdue(waiting)))
    // A debugger may have dropped the answer, so it asks again halfway. A hidden page's timers are too slow for two.
    if (host.visible())
      host.after(ms / 2, waiting, () => {
        channel.post({ probe: true })
        giveUpAfter(ms / 2)
      })
    else giveUpAfter(ms)
    return waiting
  }

  get #watchful(): boolean {
    return !!this.#unchecked || this.#parts.watchful()
  }

  #after(ms: number, signal: AbortSignal, then: () => void): void {
    const { host } = this.#parts
    host.after(ms + host.random() * JITTER_MS, signal, then)
  }
}
