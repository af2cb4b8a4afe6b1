import type { Platform } from '../platform/platform.js'
import { AbortScopes } from '../util/abort.js'

/** The longest that a leader which has stepped down keeps the lock while its socket closes. */
export const LINGER_MS = 1000

export interface SeatListener {
  granted(): void
  stolen(): void
}

/** A member's place in the queue for the group's lock. Where there are no locks, it is never granted. */
export class LeaderLock {
  held = false
  readonly #name: string
  readonly #host: Platform
  readonly #listener: SeatListener
  /** The lock may outlast the member's stay, so these have no parent. */
  readonly #steps = new AbortScopes()

  constructor(name: string, host: Platform, listener: SeatListener) {
    this.#name = name
    this.#host = host
    this.#listener = listener
  }

  /** Goes to the back of the queue or, with `steal`, takes the lock from whoever has it. */
  request(steal?: boolean): void {
    const signal = this.#steps.next()
    const granted = (): void => {
      this.held = true
      this.#listener.granted()
    }
    this.held = false
    this.#host.locks?.hold(this.#name, signal, granted, steal).catch(() => {
      // Otherwise locks are refused here, which the member learns from the one in its own name.
      if (signal.aborted || !(this.held || steal)) return
      this.held = false
      this.#listener.stolen()
    })
  }

  release(): void {
    this.held = false
    this.#steps.end()
  }

  /** Calls `then` once `drained` has settled, the page goes or time is up. */
  linger(drained: Promise<unknown> | undefined, then: () => void): void {
    if (!drained) return then()
    const over = new AbortController()
    const { signal } = over
    const finish = (): void => {
      if (signal.aborted) return
      over.abort()
      then()
    }
    void drained.then(finish)
    this.#host.after(LINGER_MS, signal, finish)
    this.#host.onPage('pagehide', signal, finish)
    this.#host.onPage('freeze', signal, finish)
  }
}
