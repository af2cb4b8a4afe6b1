/** Places that one member holds at a time. The browser frees them when their holder closes or crashes. */
export interface Locks {
  /**
   * Queues for a lock, or with `steal` takes it from its holder, and keeps it until `signal` aborts.
   * Rejects if locks are refused here, if another member steals it, or if `signal` ends the wait.
   */
  hold(name: string, signal: AbortSignal, held: () => void, steal?: boolean): Promise<unknown>
  /** Calls `then` once nobody holds the lock, unless `signal` has aborted by then. */
  whenFree(name: string, signal: AbortSignal, then: () => void): void
}

const webLocks: Locks = {
  hold: async (name, signal, held, steal) =>
    navigator.locks.request(name, steal ? { steal } : { signal }, async () => {
      if (signal.aborted) return
      await new Promise((release) => {
        signal.addEventListener('abort', release)
        held()
      })
    }),
  whenFree: (name, signal, then) => void navigator.locks.request(name, { signal }, then).catch(() => {}),
}

/** Browsers have no Web Locks on plain HTTP. */
export const findLocks = (): Locks | undefined => globalThis.navigator?.locks && webLocks
