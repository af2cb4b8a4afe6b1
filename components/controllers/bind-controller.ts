import type { ReactiveController, ReactiveElement } from 'lit'
import { AbortScopes } from '../../src/util/abort.js'
import { whenParsed } from '../../src/util/parsed.js'
import { runtime } from '../../src/util/runtime.js'
import { BIND_CHANGE } from '../client-tags.js'
import { hint } from '../hints.js'

/** Another client, or the larger script, may come a moment later. */
const HINT_MS = 1000

/** Tells the page's bindings when a client begins or ceases to serve them, and hints at what keeps them from working. */
export class BindController implements ReactiveController {
  readonly #host: ReactiveElement & { bind?: boolean }
  readonly #checks = new AbortScopes()
  /** Unset until the host has first been in a page. */
  #isServing?: boolean

  constructor(host: ReactiveElement & { bind?: boolean }) {
    this.#host = host
    host.addController(this)
  }

  hostDisconnected(): void {
    this.sync()
  }

  sync(): void {
    const host = this.#host
    const wasServing = this.#isServing
    this.#isServing = !!host.bind && host.isConnected
    if (!host.isConnected) this.#checks.end()
    if (this.#isServing === wasServing) return
    if (this.#isServing || wasServing) document.dispatchEvent(new CustomEvent(BIND_CHANGE))
    if (!host.isConnected) return
    const signal = this.#checks.next()
    whenParsed(signal, () => {
      if (document.querySelector('[data-station-topic]')) runtime.after(HINT_MS, signal, () => this.#hint())
    })
  }

  #hint(): void {
    const host = this.#host
    if (!document.querySelector(`${CSS.escape(host.localName)}[bind]`) && !host.bind)
      hint(
        host,
        `This page has data-station-topic, which works only once <${host.localName}> has the attribute "bind".`,
      )
    else if (!customElements.get('station-on'))
      hint(host, '"bind" needs station-client.all.iife.js, or station-client/components.')
  }
}
