import { AbortScopes } from './abort.js'

/** How much too early an alarm may ring. */
export const SLACK_MS = 20

/**
 * A timer that can be set and cleared with every message. A browser's own is slow to set, so the last one serves again
 * if it is due at nearly the right time. It does not make up the difference with a second timer, since hidden
 * tabs slow such chains most.
 */
export class Alarm {
  readonly #clock: Clock
  readonly #steps: AbortScopes
  #due = 0
  #then?: () => void

  constructor(clock: Clock, life: AbortSignal) {
    this.#clock = clock
    this.#steps = new AbortScopes(life)
  }

  /** Calls `then` after `ms` and `jitter`, in place of what was set before. */
  set(ms: number, jitter: number, then: () => void): void {
    const due = this.#clock.now() + ms
    this.#then = then
    if (Math.abs(due - this.#due) < SLACK_MS) return
    this.#due = due
    this.#clock.after(ms + jitter, this.#steps.next(), () => {
      this.#due = 0
      this.#then?.()
    })
  }

  clear(): void {
    this.#then = undefined
  }
}

export interface Clock {
  now(): number
  /** Calls `then` after `ms`, unless `signal` has aborted by then. */
  after(ms: number, signal: AbortSignal, then: () => void): void
}
