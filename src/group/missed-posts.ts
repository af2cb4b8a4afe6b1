import { isSignificant } from '../protocol/classify.js'
import type { Batch, Chain, Envelope } from '../protocol/messages.js'
import { setRecent } from '../util/lru.js'
import type { Clock } from '../util/timer.js'

/** How many senders are remembered. A forgotten sender's next post may be taken for a sign of missed ones, once. */
const KEPT_SENDERS = 1000
/** A post that was made this soon after a channel opened may have gone out before the channel was listening. */
const SETTLING_MS = 1000
/** Keeps the times of two posts in the same millisecond apart. */
const TICK_MS = 0.001

/** The two clocks drift apart a little. More than this shows that the time of day has been set. */
const DRIFT_MS = 250

/**
 * Chromium drops what arrives on a channel while a debugger holds the page, and does not tell the page. So each post
 * gives the time of its sender's last significant one, and a reader can tell whether it has had that.
 */
export class MissedPostDetector {
  /** For each sender, the time of the last significant post that this member has read. */
  readonly #lastRead = new Map<string, number>()
  readonly #clock: Clock
  /** When this member began to listen, and when it made its last significant post, by `Clock.elapsed`. */
  readonly #openedAt: number
  #lastSentAt = 0
  /** The `at` of that post. */
  #lastSent = 0

  constructor(clock: Clock) {
    this.#clock = clock
    this.#openedAt = clock.elapsed()
  }

  /** Links this member's next post to the one before. The post counts as made only once `send` has returned. */
  chain(batch: Batch, send: (chain: Chain) => void): void {
    const now = this.#clock.now()
    const elapsed = this.#clock.elapsed()
    const after = this.#lastSent
    const at = isSignificant(batch) ? Math.max(after + TICK_MS, now) : after
    const corrected = now - (elapsed - this.#lastSentAt)
    send(after && Math.abs(corrected - after) > DRIFT_MS ? { after, at, corrected } : { after, at })
    this.#lastSent = at
    if (at !== after) this.#lastSentAt = elapsed
  }

  /** The time of the sender's last post that this member has missed, or 0 if it has missed none. */
  missedBefore({ from, after = 0, corrected = after, at, echo }: Envelope): number {
    if (echo || !at) return 0
    const lastRead = this.#lastRead.get(from)
    setRecent(this.#lastRead, from, at, KEPT_SENDERS)
    const isMissed = lastRead === undefined ? this.#wasListeningAt(corrected) : after > lastRead
    return isMissed ? corrected : 0
  }

  /** A time in the future is from an earlier release, which does not correct for a clock that was set back. */
  #wasListeningAt(time: number): boolean {
    const agoMs = this.#clock.now() - time
    return agoMs > -DRIFT_MS && agoMs < this.#clock.elapsed() - this.#openedAt - SETTLING_MS
  }
}
