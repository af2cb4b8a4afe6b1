import { AbortScopes } from './abort.js'

export interface Clock {
  /** The time of day, which all tabs share. It may be set back, so it is only for times that cross tabs or are stored. */
  now(): number
  /** Milliseconds on this page's own clock, which is never set back. It may stand still while the device sleeps. */
  elapsed(): number
  /** Calls `callback` after `ms`, unless `signal` has aborted by then. */
  after(ms: number, signal: AbortSignal, callback: () => void): void
}

/** How much too early an alarm may ring. */
export const SLACK_MS = 20

/**
 * A timer that is cheap enough to set and clear with every message. A browser's timer is slow to set, so the running
 * one is reused if it is due at nearly the right time. The difference is not made up with a second timer, because
 * hidden tabs slow chained timers the most.
 */
export class Alarm {
  readonly #clock: Clock
  readonly #timers: AbortScopes
  #due = 0
  #callback?: () => void

  constructor(clock: Clock, signal: AbortSignal) {
    this.#clock = clock
    this.#timers = new AbortScopes(signal)
  }

  /** Calls `callback` after `ms` plus `jitter`, in place of whatever was set before. */
  set(ms: number, jitter: number, callback: () => void): void {
    const due = this.#clock.elapsed() + ms
    this.#callback = callback
    if (Math.abs(due - this.#due) < SLACK_MS) return
    this.#due = due
    this.#clock.after(ms + jitter, this.#timers.next(), () => {
      this.#due = 0
      this.#callback?.()
    })
  }

  clear(): void {
    this.#callback = undefined
  }
}
