/** Whether the browser is loading this page ahead of time. It may never be shown. */
export const isPrerendering = (): boolean =>
  !!(globalThis.document as { prerendering?: boolean } | undefined)?.prerendering

/** Calls `callback` now or, in a prerendered page, when the page is shown. */
export function whenShown(signal: AbortSignal, callback: () => void): void {
  if (isPrerendering()) document.addEventListener('prerenderingchange', callback, { signal, once: true })
  else callback()
}
