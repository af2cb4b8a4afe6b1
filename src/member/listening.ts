import type { Platform } from '../platform/platform.js'
import type { Tab } from '../platform/tab.js'
import { childOf } from '../util/abort.js'

/** A page that is not known to listen gets this long after it has loaded, or after it was parsed if that ends sooner. */
const AFTER_LOAD_MS = 1000
const AFTER_PARSE_MS = 5000

/** Knows when a new page's scripts can hear what came before them. */
export class Listening {
  /** Whether the page has added a listener for pushes. One that it added before the element was defined is not known. */
  hasListener = false
  readonly #tab: Tab
  readonly #platform: Platform
  #onListener?: () => void

  constructor(tab: Tab, platform: Platform) {
    this.#tab = tab
    this.#platform = platform
  }

  onListener(): void {
    this.hasListener = true
    this.#onListener?.()
  }

  /** Calls `callback` once the page is parsed and listens, or has had time to. It serves one wait at a time. */
  wait(outer: AbortSignal, callback: () => void): void {
    const tab = this.#tab
    const platform = this.#platform
    const wait = childOf(outer)
    const { signal } = wait
    const finish = (): void => {
      wait.abort()
      callback()
    }
    tab.whenParsed(signal, () => {
      // This is a task later, so that the script which is running can add its other listeners.
      this.#onListener = () => platform.nextTask(signal, finish)
      if (this.hasListener) this.#onListener()
      platform.after(AFTER_PARSE_MS, signal, finish)
      tab.whenLoaded(signal, () => platform.after(AFTER_LOAD_MS, signal, finish))
    })
  }
}
