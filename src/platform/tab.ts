import { navigationTiming, whenParsed } from '../util/parsed.js'
import { range } from '../util/numbers.js'

/** What a page knows of the tab that it is shown in. A worker has none. */
export interface Tab {
  /** Tells this page from the others that the tab has shown. */
  readonly page: number
  /** Where this page is among the tab's frames, such as `/0/2`. It is empty for the top page. */
  readonly framePath: string
  /** Whether the browser says that this page has replaced one of the same site, by a link or a reload. */
  followsOwnSite(): boolean
  /** The tab's `sessionStorage`. Reading this, or using it, may throw. */
  readonly storage: Pick<Storage, 'getItem' | 'setItem'>
  /** Calls `callback` once the page is parsed, and never during this call. */
  whenParsed(signal: AbortSignal, callback: () => void): void
  /** Calls `callback` once the page has loaded, which may be now. */
  whenLoaded(signal: AbortSignal, callback: () => void): void
}

function framePathOf(frame: Window): string {
  const { parent } = frame
  if (!parent || parent === frame) return ''
  const siblings = range(parent.length).map((index) => parent[index])
  return `${framePathOf(parent)}/${siblings.indexOf(frame)}`
}

export const browserTab: Tab = {
  get page() {
    return performance.timeOrigin
  },
  get framePath() {
    return framePathOf(window)
  },
  followsOwnSite() {
    const type = navigationTiming()?.type
    if (type === 'reload' || (document as { wasDiscarded?: boolean }).wasDiscarded) return true
    // A window that a page has opened has the same referrer, but no history.
    return (
      type === 'navigate' &&
      !this.framePath &&
      history.length > 1 &&
      document.referrer.startsWith(`${location.origin}/`)
    )
  },
  get storage() {
    return sessionStorage
  },
  whenParsed,
  whenLoaded(signal, callback) {
    if (document.readyState === 'complete') callback()
    else addEventListener('load', callback, { signal, once: true })
  },
}
