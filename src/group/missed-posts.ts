import type { Envelope, Thread, Update } from '../protocol/messages.js'
import { setRecent } from '../util/lru.js'

/** How many senders are remembered. One that was forgotten may be taken for a gap, once. */
const KEPT_SENDERS = 1000
/** What a sender said this soon after a channel opened may have gone out before it was listening. */
const SETTLING_MS = 1000

/**
 * Chromium drops what comes on the channel while a debugger holds a page, and the page is not told. So each
 * post names its sender's last one that mattered, by its time, and a reader can tell that it has missed that.
 */
export class Gaps {
  readonly #heard = new Map<string, number>()
  readonly #listeningSince: number
  #at = 0

  constructor(now: number) {
    this.#listeningSince = now + SETTLING_MS
  }

  /** Threads this member's next post to the one before. It counts only once `send` has returned. */
  thread(news: Update, now: number, send: (thread: Thread) => void): void {
    const after = this.#at
    const matters =
      news.values ??
      Object.entries(news).some(([field, value]) => value && !/^(probe|digest|call|checked)$/.test(field))
    const at = matters ? Math.max(after + 0.001, now) : after
    send({ after, at })
    this.#at = at
  }

  /** When the last post that this member has missed of this sender's was made, or 0. */
  missedBefore({ from, after = 0, at, echo }: Envelope): number {
    if (echo || !at) return 0
    const heard = this.#heard.get(from) ?? this.#listeningSince
    setRecent(this.#heard, from, at, KEPT_SENDERS)
    return after > heard ? after : 0
  }
}
