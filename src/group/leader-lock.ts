import type { Platform } from '../platform/platform.js'
import { AbortScopes, unlessAborted } from '../util/abort.js'

/** The longest that a leader which has stepped down keeps the lock while its socket closes. */
export const LINGER_MS = 1000

export interface LeaderLockListener {
  onGranted(): void
  onStolen(): void
}

/** A member's request for the lock that the group's leader holds. Where there are no locks, it is never granted. */
export class LeaderLock {
  isHeld = false
  readonly #name: string
  readonly #platform: Platform
  readonly #listener: LeaderLockListener
  /** A leader may keep the lock for a moment after it has left the group, so these scopes have no parent. */
  readonly #requests = new AbortScopes()

  constructor(name: string, platform: Platform, listener: LeaderLockListener) {
    this.#name = name
    this.#platform = platform
    this.#listener = listener
  }

  /** Goes to the back of the queue or, with `steal`, takes the lock from whoever has it. */
  request({ steal }: { steal?: boolean } = {}): void {
    const signal = this.#requests.next()
    const onGranted = (): void => {
      this.isHeld = true
      this.#listener.onGranted()
    }
    this.isHeld = false
    this.#platform.locks?.hold(this.#name, signal, onGranted, steal).catch(() => {
      // A request that fails in the queue means that locks are refused here. `Peers.join` finds that out too.
      const wasStolen = !signal.aborted && (this.isHeld || steal)
      if (!wasStolen) return
      this.isHeld = false
      this.#listener.onStolen()
    })
  }

  release(): void {
    this.isHeld = false
    this.#requests.end()
  }

  /** Calls `callback` once `drained` has settled, the page goes away, or `LINGER_MS` has passed. */
  linger(drained: Promise<unknown> | undefined, callback: () => void): void {
    if (!drained) return callback()
    const wait = new AbortController()
    const { signal } = wait
    const finish = unlessAborted(signal, () => {
      wait.abort()
      callback()
    })
    void drained.then(finish)
    this.#platform.after(LINGER_MS, signal, finish)
    this.#platform.onPage('pagehide', signal, finish)
    this.#platform.onPage('freeze', signal, finish)
  }
}
