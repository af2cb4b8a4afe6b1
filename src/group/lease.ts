import type { Clock } from '../host.js'
import type { Channel } from './channel.js'

/** A page so busy that every echo comes back late would otherwise never write. */
const TRIES = 3

/**
 * A leader's proof that it still leads. One that was stopped and replaced wakes with no notice of either, and
 * its timers, its socket and old posts may all come ahead of the news. So it acts only while an echo that it
 * has read back is recent. The others hear that echo too, and replace no leader whose last is as recent.
 */
export class Lease {
  readonly #channel: Channel
  readonly #clock: Clock
  readonly #ms: number
  readonly #turn: AbortSignal
  readonly #waiting: (() => void)[] = []
  #since = 0
  /** Whether `#waiting` is being run, or will be when an echo returns. */
  #busy = false

  constructor(channel: Channel, clock: Clock, ms: number, turn: AbortSignal) {
    this.#channel = channel
    this.#clock = clock
    this.#ms = ms
    this.#turn = turn
  }

  get fresh(): boolean {
    // The clock may have been set back.
    return !this.#channel.open || Math.abs(this.#clock.now() - this.#since) < this.#ms
  }

  /** Calls `then` now if the lease is fresh, or once it is renewed. Calls keep their order, and never nest. */
  whenFresh(then: () => void): void {
    this.#waiting.push(then)
    if (!this.#busy) this.#run()
  }

  /** Calls `then` once all posts on their way here have been heard, if this member's turn has lasted. */
  renew(then: () => void, tries = TRIES): void {
    const asked = this.#clock.now()
    this.#channel.catchUp(() => {
      if (this.#turn.aborted) return
      this.#since = tries > 1 ? asked : this.#clock.now()
      if (this.fresh) then()
      else this.renew(then, tries - 1)
    })
  }

  #run(): void {
    this.#busy = true
    // A listener may stop the page in any of these calls, with `alert()`.
    while (this.#waiting.length && !this.#turn.aborted) {
      if (!this.fresh) return this.renew(() => this.#run())
      this.#waiting.shift()?.()
    }
    this.#busy = false
  }
}
