import { isSignificant } from '../protocol/classify.js'
import type { Batch, Chain, Envelope } from '../protocol/messages.js'
import { setRecent } from '../util/lru.js'

/** How many senders are remembered. A forgotten sender's next post may be taken for a sign of missed ones, once. */
const KEPT_SENDERS = 1000
/** A post that was made this soon after a channel opened may have gone out before the channel was listening. */
const SETTLING_MS = 1000
/** Keeps the times of two posts in the same millisecond apart. */
const TICK_MS = 0.001

/**
 * Chromium drops what arrives on a channel while a debugger holds the page, and does not tell the page. So each post
 * gives the time of its sender's last significant one, and a reader can tell whether it has had that.
 */
export class MissedPostDetector {
  /** For each sender, the time of the last significant post that this member has read. */
  readonly #lastRead = new Map<string, number>()
  readonly #listeningSince: number
  #lastSent = 0

  constructor(now: number) {
    this.#listeningSince = now + SETTLING_MS
  }

  /** Links this member's next post to the one before. The post counts as made only once `send` has returned. */
  chain(batch: Batch, now: number, send: (chain: Chain) => void): void {
    const after = this.#lastSent
    const at = isSignificant(batch) ? Math.max(after + TICK_MS, now) : after
    send({ after, at })
    this.#lastSent = at
  }

  /** The time of the sender's last post that this member has missed, or 0 if it has missed none. */
  missedBefore({ from, after = 0, at, echo }: Envelope): number {
    if (echo || !at) return 0
    const lastRead = this.#lastRead.get(from) ?? this.#listeningSince
    setRecent(this.#lastRead, from, at, KEPT_SENDERS)
    return after > lastRead ? after : 0
  }
}
