import { abortQuietly } from '../util/abort.js'

/** Named locks, each held by one member at a time. The browser frees a lock when its holder closes or crashes. */
export interface Locks {
  /**
   * Queues for a lock, or with `steal` takes it from its holder, and keeps it until `signal` aborts.
   * Rejects if locks are refused here, if another member steals the lock, or if `signal` ends the wait.
   */
  hold(name: string, signal: AbortSignal, onHeld: () => void, steal?: boolean): Promise<unknown>
  /** Calls `callback` once nobody holds the lock, unless `signal` has aborted by then. */
  whenFree(name: string, signal: AbortSignal, callback: () => void): void
}

/** Queues for a lock until `signal` aborts, and keeps it until the promise that `onGranted` returns has settled. */
async function request(
  name: string,
  signal: AbortSignal,
  onGranted: () => Promise<unknown> | void,
  steal?: boolean,
): Promise<unknown> {
  const { locks } = navigator
  const queued = new AbortController()
  const withdraw = (): void => abortQuietly(queued)
  if (signal.aborted) withdraw()
  const options = steal ? { steal } : { signal: queued.signal }
  const released = locks.request(name, options, () => (signal.aborted ? undefined : onGranted()))

  // Chromium queues a request a moment after the call, and a request that is aborted in that moment stays in the queue.
  // Requests are queued in order, so the grant of a second one shows that the first can safely be aborted. The answer
  // to `locks.query()` would show that too, but a query evicts every page with a lock from the back/forward cache.
  const onQueued = (): void => {
    if (signal.aborted) withdraw()
    else signal.addEventListener('abort', withdraw, { signal: queued.signal })
  }
  locks.request('station-client/', { mode: 'shared' }, () => {}).then(onQueued, onQueued)

  return released.finally(withdraw).catch((error) => {
    // Chromium can drop a lock that it grants during `print()`, and only the error's wording shows that. The lock is
    // requested again, except for a steal: a second steal could depose a newer leader.
    if (steal || !/no longer runnable/.test(error as string)) throw error
    return request(name, signal, onGranted)
  })
}

const webLocks: Locks = {
  hold(name, signal, onHeld, steal) {
    const holdUntilAborted = (): Promise<unknown> =>
      new Promise((release) => {
        signal.addEventListener('abort', release)
        onHeld()
      })
    return request(name, signal, holdUntilAborted, steal)
  },
  whenFree(name, signal, callback) {
    request(name, signal, callback).catch(() => {})
  },
}

/** Browsers have no Web Locks on plain HTTP. */
export const findLocks = (): Locks | undefined => globalThis.navigator?.locks && webLocks
