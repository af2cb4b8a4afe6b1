import { childOf, unlessAborted } from './abort.js'
import { runtime } from './runtime.js'

const POLL_MS = 100
/** A document that a script writes and never closes is never parsed to its end. */
const LONGEST_PARSE_MS = 10_000

export const navigationTiming = (): PerformanceNavigationTiming | undefined =>
  performance.getEntriesByType?.('navigation')[0] as PerformanceNavigationTiming | undefined

/**
 * Whether the page's markup has been read, and its deferred scripts have run. Script optimisers make `readyState` say
 * `loading` long afterwards, so the browser's own timing counts where there is one.
 */
export function isParsed(): boolean {
  const { readyState } = document
  const timing = navigationTiming()
  return (
    readyState === 'complete' || (timing ? timing.domContentLoadedEventStart > 0 : readyState !== 'loading')
  )
}

/** Calls `callback` once the page is parsed, and never during this call. Optimisers may hold back the event, so it also polls. */
export function whenParsed(signal: AbortSignal | undefined, callback: () => void): void {
  const wait = childOf(signal)
  const finish = (): void => {
    wait.abort()
    callback()
  }
  const poll = (waitedMs: number): void => {
    if (isParsed() || waitedMs >= LONGEST_PARSE_MS) finish()
    else runtime.after(POLL_MS, wait.signal, () => poll(waitedMs + POLL_MS))
  }
  // An optimiser's replacement of `addEventListener` may ignore the signal.
  document.addEventListener('DOMContentLoaded', unlessAborted(wait.signal, finish), { signal: wait.signal })
  runtime.after(0, wait.signal, () => poll(0))
}
