import type { Platform } from '../platform/platform.js'
import type { Clock } from '../util/timer.js'
import type { Channel } from './channel.js'
import type { Peers } from './peers.js'

/** Each is well below the shortest silence after which a leader is replaced: `PATIENCE_MS`, or `VACANCY_MS`. */
const LEASE_MS = { locks: 1000, heartbeat: 250 }
/** The last try always succeeds. Otherwise a page so busy that every echo comes back late would never write. */
const RENEWAL_TRIES = 3

/** A reading of both clocks. One may be set back and the other may stop during sleep, so the longer interval counts. */
interface Moment {
  now: number
  elapsed: number
}

const momentOf = (clock: Clock): Moment => ({ now: clock.now(), elapsed: clock.elapsed() })
const msSince = ({ now, elapsed }: Moment, clock: Clock): number =>
  Math.max(clock.now() - now, clock.elapsed() - elapsed)

export interface LeaseDeps {
  platform: Platform
  channel: Channel
  peers: Peers
  /** Aborts when this member's term as leader ends. */
  term: AbortSignal
}

/**
 * A leader's proof that it still leads. A leader that was paused and replaced wakes with no notice of either, and its
 * timers, its socket and old posts may all run before it reads the announcement. So a leader acts only while the last echo that
 * it read back is recent. The other members hear that echo too, and they replace no leader whose last one is as recent.
 */
export class Lease {
  readonly #deps: LeaseDeps
  readonly #queue: (() => void)[] = []
  readonly #durationMs: number
  #renewedAt: Moment = { now: 0, elapsed: -Infinity }
  /** Whether the queue is being run, or will be when an echo returns. */
  #isRunning = false

  constructor(deps: LeaseDeps) {
    this.#deps = deps
    this.#durationMs = LEASE_MS[deps.platform.locks ? 'locks' : 'heartbeat']
  }

  get isFresh(): boolean {
    const { platform, channel } = this.#deps
    return !channel.isOpen || msSince(this.#renewedAt, platform) < this.#durationMs
  }

  /** Calls `task` now if the lease is fresh, or else once it is renewed. Tasks keep their order, and never nest. */
  whenFresh(task: () => void): void {
    this.#queue.push(task)
    if (!this.#isRunning) this.#runQueue()
  }

  /** Calls `callback` once all posts that are on their way here have been read, if this member still leads then. */
  renew(callback: () => void, tries = RENEWAL_TRIES): void {
    const { platform, channel, peers, term } = this.#deps
    const isLastTry = tries <= 1
    const beganAt = momentOf(platform)
    let echoedAt = beganAt
    let answersDue = 1
    const onAnswer = (): void => {
      answersDue--
      if (answersDue || term.aborted) return
      this.#renewedAt = isLastTry ? momentOf(platform) : echoedAt
      if (this.isFresh) callback()
      else this.renew(callback, tries - 1)
    }
    const echo = (): void => {
      echoedAt = momentOf(platform)
      // If the page was paused while it waited to hear from another member, that member's answer is out of date.
      if (!isLastTry && msSince(beganAt, platform) > LEASE_MS.locks) this.renew(callback, tries - 1)
      else channel.catchUp(onAnswer)
    }
    if (this.isFresh) return echo()

    // After a long silence an echo is not enough, as the browser may have dropped a successor's announcement.
    // Without locks, any member's next post shows the latest term.
    if (!platform.locks) return peers.hearFromAny(term, echo)
    // With locks, the notice that the leader lock was stolen arrives before the grant of any later request.
    answersDue++
    platform.locks.whenFree(`station-client/${platform.uid()}`, term, onAnswer)
    echo()
  }

  #runQueue(): void {
    this.#isRunning = true
    // The lease is checked before each task, because a listener may pause the page in any of them, as with `alert()`.
    while (this.#queue.length && !this.#deps.term.aborted) {
      if (!this.isFresh) return this.renew(() => this.#runQueue())
      this.#queue.shift()?.()
    }
    this.#isRunning = false
  }
}
