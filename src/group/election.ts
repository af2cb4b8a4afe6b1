/**
 * Calls `elected` when this member's turn comes. It keeps the place, or the lead, until `signal` aborts.
 * Rejects if no election can be held here.
 */
export type Election = (name: string, signal: AbortSignal, elected: () => void) => Promise<unknown>

/** Members queue for one Web Lock, which the browser passes on when its holder lets go, closes or crashes. */
export const lockElection: Election = async (name, signal, elected) =>
  navigator.locks.request(name, { signal }, async () => {
    if (signal.aborted) return
    await new Promise((release) => {
      signal.addEventListener('abort', release)
      elected()
    })
  })

/** Calls `then` once nobody holds the named place, unless `signal` has aborted by then. */
export type WhenFree = (name: string, signal: AbortSignal, then: () => void) => void

export const whenLockFree: WhenFree = (name, signal, then) =>
  void navigator.locks.request(name, { signal }, then).catch(() => {})
