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

/** Queues for a lock until `signal` aborts, and keeps it until what `granted` returns has settled. */
async function request(
  name: string,
  signal: AbortSignal,
  granted: () => unknown,
  steal?: boolean,
): Promise<unknown> {
  const { locks } = navigator
  const queued = new AbortController()
  const withdraw = (): void => queued.abort(0)
  if (signal.aborted) withdraw()
  const over = locks.request(
    name,
    steal ? { steal } : { signal: queued.signal },
    () => signal.aborted || granted(),
  )
  // Chromium files a request a moment after the call, and one that was aborted meanwhile stays in the queue.
  // A later request takes the same road, so its grant shows that this one is filed. So would a query's answer,
  // but a query evicts from the back/forward cache every page that holds any lock.
  const filed = (): void =>
    signal.aborted ? withdraw() : signal.addEventListener('abort', withdraw, { signal: queued.signal })
  locks.request('station-client/', { mode: 'shared' }, () => {}).then(filed, filed)
  return over.finally(withdraw).catch((error) => {
    // Chromium can drop a lock that it grants during `print()`, and has only these words for it. A second steal could
    // hit a newer leader, so that one counts as lost.
    if (steal || !/no longer runnable/.test(error as string)) throw error
    return request(name, signal, granted)
  })
}

const webLocks: Locks = {
  hold: (name, signal, held, steal) =>
    request(
      name,
      signal,
      () =>
        new Promise((release) => {
          signal.addEventListener('abort', release)
          held()
        }),
      steal,
    ),
  whenFree: (name, signal, then) => void request(name, signal, then).catch(() => {}),
}

/** Browsers have no Web Locks on plain HTTP. */
export const findLocks = (): Locks | undefined => globalThis.navigator?.locks && webLocks
