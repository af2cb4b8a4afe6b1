import type { Platform } from '../platform/platform.js'
import type { Channel } from './channel.js'
import type { Peers } from './peers.js'

/** Each is well below the shortest silence after which a leader is replaced: `PATIENCE_MS`, or `VACANCY_MS`. */
const LEASE_MS = { locks: 1000, heartbeat: 250 }
/** A page so busy that every echo comes back late would otherwise never write. */
const TRIES = 3

export interface LeaseParts {
  host: Platform
  channel: Channel
  peers: Peers
  turn: AbortSignal
}

/**
 * A leader's proof that it still leads. One that was stopped and replaced wakes with no notice of either, and
 * its timers, its socket and old posts may all come ahead of the news. So it acts only while an echo that it
 * has read back is recent. The others hear that echo too, and replace no leader whose last is as recent.
 */
export class Lease {
  readonly #parts: LeaseParts
  readonly #waiting: (() => void)[] = []
  readonly #ms: number
  #since = 0
  /** Whether `#waiting` is being run, or will be when an echo returns. */
  #busy = false

  constructor(parts: LeaseParts) {
    this.#parts = parts
    this.#ms = LEASE_MS[parts.host.locks ? 'locks' : 'heartbeat']
  }

  get fresh(): boolean {
    const { host, channel } = this.#parts
    // The clock may have been set back.
    return !channel.open || Math.abs(host.now() - this.#since) < this.#ms
  }

  /** Calls `then` now if the lease is fresh, or once it is renewed. Calls keep their order, and never nest. */
  whenFresh(then: () => void): void {
    this.#waiting.push(then)
    if (!this.#busy) this.#run()
  }

  /** Calls `then` once all posts on their way here have been heard, if this member's turn has lasted. */
  renew(then: () => void, tries = TRIES): void {
    const { host, channel, peers, turn } = this.#parts
    const began = host.now()
    let asked = began
    let answersDue = 1
    const answered = (): void => {
      if (--answersDue || turn.aborted) return
      this.#since = tries > 1 ? asked : host.now()
      if (this.fresh) then()
      else this.renew(then, tries - 1)
    }
    const echo = (): void => {
      asked = host.now()
      // The page was stopped while it waited to hear from another, so that answer is an old one.
      if (tries > 1 && asked - began > LEASE_MS.locks) this.renew(then, tries - 1)
      else channel.catchUp(answered)
    }
    // The news of a successor may have been dropped. Word of a stolen lock comes ahead of any later answer about
    // locks, and any member's post shows the latest term.
    if (this.fresh) return echo()
    if (!host.locks) return peers.hearFromAny(turn, echo)
    // With locks, the two questions are asked side by side.
    answersDue++
    host.locks.whenFree(`station-client/${host.uid()}`, turn, answered)
    echo()
  }

  #run(): void {
    this.#busy = true
    // A listener may stop the page in any of these calls, with `alert()`.
    while (this.#waiting.length && !this.#parts.turn.aborted) {
      if (!this.fresh) return this.renew(() => this.#run())
      this.#waiting.shift()?.()
    }
    this.#busy = false
  }
}
