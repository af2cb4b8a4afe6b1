import { isPrerendering, whenShown } from './prerender.js'
import type { Clock } from './timer.js'

export type PageEvent = 'pagehide' | 'pageshow' | 'freeze' | 'resume' | 'visibilitychange' | 'online'

/** Time, chance and the page's lifecycle. Code takes them from here so that a test can replace them. */
export interface Runtime extends Clock {
  /** A number in [0, 1). */
  random(): number
  /** A string that no other member will make. */
  uid(): string
  /** Listens until `signal` aborts. A `pagehide` listener may be called twice for one event. */
  onPage(type: PageEvent, signal: AbortSignal, listener: () => void): void
  /** Whether someone can see this page. A worker is never visible. */
  visible(): boolean
}

export const runtime: Runtime = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  after(ms, signal, callback) {
    if (signal.aborted) return
    // A prerendered page can hear from nobody, so none of its waits may run out.
    if (isPrerendering()) return whenShown(signal, () => runtime.after(ms, signal, callback))
    const cancel = (): void => clearTimeout(timer)
    const timer = setTimeout(() => {
      signal.removeEventListener('abort', cancel)
      callback()
    }, ms)
    signal.addEventListener('abort', cancel)
  },
  random: () => Math.random(),
  // crypto.randomUUID is missing on plain HTTP.
  uid: () => [...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join(''),
  onPage(type, signal, listener) {
    // `freeze` and `resume` are raised on the document and do not bubble, so the listener has to capture. It then also
    // catches any event of the same name from the page's own widgets. Acting on a false `online` or `visibilitychange`
    // is harmless, but the other events must come from the browser. A worker gets none from the browser and has no
    // widgets, so there its script may pass on the page's.
    const isHarmless = !globalThis.document || type === 'online' || type === 'visibilitychange'
    const listen = (): void =>
      globalThis.addEventListener?.(
        type,
        (event) => {
          if ((isHarmless || event.isTrusted) && !isPrerendering()) listener()
        },
        { signal, capture: true },
      )
    listen()
    // When a closing tab is the last in its process, Firefox cancels one script at an arbitrary point, and still runs
    // later ones. A second listener finishes the work of a cancelled one.
    if (type === 'pagehide') listen()
  },
  visible: () => globalThis.document?.visibilityState === 'visible',
}
