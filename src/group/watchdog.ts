import type { Platform } from '../platform/platform.js'
import type { SubscriptionMap } from '../protocol/messages.js'
import { Alarm } from '../util/timer.js'
import type { Channel } from './channel.js'

/** How long a watchful follower lets the leader be silent before it asks. */
export const QUIET_MS = 600
/** How long a leader has to answer. */
export const PATIENCE_MS = 1650
/** Added at random to both, so that followers seldom act at once. */
export const JITTER_MS = 150

/** One wait for the leader's answer. */
export interface Wait {
  over?: boolean
}

export interface WatchdogParts {
  host: Platform
  channel: Channel
  stay: AbortSignal
  /** Whether a silent leader matters to this member now. */
  watchful(): boolean
  digest(): string
  /** The leader has not answered. `waiting` is over if it does after all. */
  overdue(waiting: Wait): void
}

/**
 * A follower's watch on the leader. It asks, and the leader answers from its message handler, which browsers
 * do not slow down in a hidden tab. Only the follower needs a timer, and a late one only makes it more patient.
 */
export class Watchdog {
  readonly #parts: WatchdogParts
  readonly #quiet: Alarm
  readonly #patience: Alarm
  /** Set while the leader owes an answer. */
  #waiting?: Wait
  /** This member's subscriptions, from a change until the leader has checked them. */
  #unchecked?: { holds: SubscriptionMap; probed?: boolean }

  constructor(parts: WatchdogParts) {
    this.#parts = parts
    this.#quiet = new Alarm(parts.host, parts.stay)
    this.#patience = new Alarm(parts.host, parts.stay)
    parts.stay.addEventListener('abort', () => this.stop())
  }

  stop(): void {
    this.#quiet.clear()
    this.#patience.clear()
    if (this.#waiting) this.#waiting.over = true
    this.#waiting = undefined
  }

  /** The leader has shown life. */
  rest(): void {
    this.stop()
    if (this.#watchful) this.#quiet.set(QUIET_MS, this.#jitter, () => this.probe())
  }

  /** A sign of life does not show that the leader has read these, so they go with each probe until it says so. */
  check(holds: SubscriptionMap): void {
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

  /** The leader owes an answer within `ms`, unless it already owes an earlier one. */
  expect(ms: number): Wait {
    if (this.#waiting) return this.#waiting
    const { host, channel } = this.#parts
    const waiting: Wait = (this.#waiting = {})
    this.#quiet.clear()
    // It may be this page that was stopped, with the answer in its inbox or the leader in the same thread.
    const giveUpAfter = (rest: number): void =>
      this.#patience.set(rest, this.#jitter, () =>
        channel.catchUp(() => waiting.over || this.#parts.overdue(waiting)),
      )
    // A debugger may have dropped the answer, so it asks again halfway. A hidden page's timers are too slow for two.
    if (host.visible())
      this.#patience.set(ms / 2, 0, () => {
        channel.post({ probe: true })
        giveUpAfter(ms / 2)
      })
    else giveUpAfter(ms)
    return waiting
  }

  get #watchful(): boolean {
    return !!this.#unchecked || this.#parts.watchful()
  }

  get #jitter(): number {
    return this.#parts.host.random() * JITTER_MS
  }
}
