import type { ReactiveController, ReactiveControllerHost } from 'lit'
import { StationError, type Report } from '../../src/errors.js'
import { AbortScopes } from '../../src/util/abort.js'
import { isParsed, whenParsed } from '../../src/util/parsed.js'
import { runtime } from '../../src/util/runtime.js'
import { awaitClient, findClient } from '../find-client.js'
import type { StationClientElement } from '../station-client-element.js'

/** How long an element waits for its client, once the page is parsed, before it reports that there is none. */
const SEARCH_MS = 1000

export interface ClientFinderOptions {
  /** The `id` of the client to find. */
  id(): string | undefined
  /** Whether the host's properties can be read yet. */
  isReady?(): boolean
  /** Called after each search, with the client if one was found. */
  onSearched(client: StationClientElement | undefined): void
  report: Report
}

/** Finds the `<station-client>` for its host, and searches again whenever either comes or goes. */
export class ClientFinder implements ReactiveController {
  readonly #host: HTMLElement
  readonly #options: ClientFinderOptions
  readonly #searches = new AbortScopes()

  constructor(host: ReactiveControllerHost & HTMLElement, options: ClientFinderOptions) {
    this.#host = host
    this.#options = options
  }

  hostConnected(): void {
    this.search()
    // Clients that are inserted together with the host, but after it, have not joined their groups yet.
    queueMicrotask(() => this.search())
  }

  hostDisconnected(): void {
    // A move within the page is a removal that is undone before this microtask runs.
    queueMicrotask(() => {
      if (!this.#host.isConnected) this.search()
    })
  }

  /** `isSettled` says that the wait for the rest of the page is over. */
  search({ isSettled = false } = {}): void {
    const host = this.#host
    const options = this.#options
    if (options.isReady?.() === false) return
    const signal = this.#searches.next()
    const found = host.isConnected ? findClient(host, options.id()) : undefined
    const searchAgain = (): void => this.search()
    const isParsing = !isSettled && document.readyState === 'loading' && !isParsed()
    // The first client that is parsed may not be the only one.
    if (found && isParsing) whenParsed(signal, () => this.search({ isSettled: true }))
    if (found instanceof StationError) {
      awaitClient(host, signal, searchAgain)
      if (!isParsing) runtime.after(SEARCH_MS, signal, () => options.report(found))
      return options.onSearched(undefined)
    }
    const onClientChange = (): void => {
      if (!found?.isConnected) searchAgain()
    }
    found?.addEventListener('clientchange', onClientChange, { signal })
    options.onSearched(found)
  }
}
