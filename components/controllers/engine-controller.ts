import type { ReactiveController, ReactiveElement } from 'lit'
import { StationClient } from '../../src/client.js'
import type { Report } from '../../src/errors.js'
import {
  errorReporter,
  OWNER,
  StationDisconnectEvent,
  StationErrorEvent,
  StationGapEvent,
  StationMessageEvent,
} from '../../src/events.js'
import { defaults, readSettings, type StationOptions } from '../../src/options.js'
import { childOf } from '../../src/util/abort.js'
import { toJson } from '../../src/util/json.js'
import { isParsed, whenParsed } from '../../src/util/parsed.js'
import { runtime } from '../../src/util/runtime.js'
import { cleanUrl } from '../../src/util/text.js'
import { toMessage } from '../attributes.js'
import { EarlyCalls, type Target } from '../early-calls.js'
import { StationClientChangeEvent } from '../events.js'
import { StandingCalls } from '../standing-calls.js'

/** The properties that choose the group. A change to any other is made in the running engine. */
const GROUP_PROPERTIES = ['url', 'group', 'codec', 'reliable', 'durable', 'bus']

type EngineHost = ReactiveElement & StationOptions & { url?: string | URL | null }

export interface EngineListener {
  stateChanged(): void
  pendingChanged(): void
}

/** Gives an element an engine while it is in a page, keeps that in line with its properties, and passes on its events. */
export class EngineController<T> implements ReactiveController {
  /** The engine as it is. `current` first applies any properties that have changed. */
  client?: StationClient<T>
  /** Takes the calls that are made while there is no engine. */
  readonly early: EarlyCalls<T>
  readonly standing: StandingCalls<T>
  readonly #host: EngineHost
  readonly #listener: EngineListener
  readonly #report: Report
  /** The `url` and options that `client` has. */
  #applied: Record<string, unknown> = {}
  #havePropertiesChanged = true
  #isListenedTo = false

  constructor(host: EngineHost, listener: EngineListener) {
    // Bad options are reported by the engine, once there is one.
    const target = (): Target => ({ ...readSettings(this.options, () => {}), url: cleanUrl(host.url) })
    this.#host = host
    this.#listener = listener
    this.#report = errorReporter(host)
    this.early = new EarlyCalls<T>(target, this.#report)
    this.standing = new StandingCalls<T>(target, this.#report)
    host.addController(this)
  }

  get current(): StationClient<T> | undefined {
    this.sync()
    return this.client
  }

  get options(): StationOptions {
    const host = this.#host
    const options: StationOptions = Object.fromEntries(
      Object.keys(defaults).map((name) => [name, host[name as keyof StationOptions]]),
    )
    // The attribute is read as JSON, but the codec `raw` must send it as it was typed.
    const typedPing = host.getAttribute('ping')
    if (options.codec === 'raw' && typedPing && toJson(toMessage(typedPing)) === toJson(options.ping))
      options.ping = typedPing
    // This chooses the group, so the engine's own default must count as a change.
    if (options.rpc === 'json-rpc') options.codec ??= 'json'
    return options
  }

  propertyChanged(): void {
    this.#havePropertiesChanged = true
  }

  /** The page has added a listener for pushes or gaps to the element. */
  onListener(): void {
    this.#isListenedTo = true
    this.client?.onListener()
  }

  hostDisconnected(): void {
    const leaveUnlessBack = (): void => {
      if (!this.#host.isConnected) this.#replace(undefined)
    }
    // A move within the page is a removal that is undone before a microtask runs. Turbo takes a few more.
    if (this.#host.closest('[data-turbo-permanent]')) runtime.after(0, childOf().signal, leaveUnlessBack)
    else queueMicrotask(leaveUnlessBack)
  }

  /** Makes, replaces or configures the engine, to match the host's properties. */
  sync(): void {
    const { url, isConnected, hasUpdated } = this.#host
    // Until its first update, Lit has not restored the properties that were set before the element was defined.
    if (!hasUpdated || !(isConnected || this.client)) return
    if (this.client && !this.#havePropertiesChanged) return
    // A URL object can change without being set, so it is compared every time.
    this.#havePropertiesChanged = !!url && typeof url === 'object'
    const { options } = this
    const before = this.#applied
    const now: Record<string, unknown> = { ...options, url: String(url ?? '') }
    const hasChanged = (name: string): boolean => !Object.is(now[name] ?? '', before[name] ?? '')
    this.#applied = now
    // A new engine would be a new sender, with no order against the old one's messages, so only a new group makes one.
    if (!this.client || GROUP_PROPERTIES.some(hasChanged))
      this.#replace(isConnected ? new StationClient<T>(url, options) : undefined)
    else if (Object.keys(options).some(hasChanged)) this.client.configure(options)
  }

  /** The new engine has joined before the old one leaves, so that within one group the queue passes between them. */
  #replace(client: StationClient<T> | undefined): void {
    const old = this.client
    this.client = client
    if (client) this.#forwardEvents(client)
    // This comes before the calls that have waited, since a feature may send those another way.
    if (client !== old) this.#host.dispatchEvent(new StationClientChangeEvent(client ?? null))
    // A listener may have replaced the engine again.
    if (client && client === this.client) {
      this.standing.moveTo(client)
      this.early.release(client)
    }
    old?.leave(client ? 'closed' : 'removed')
    this.#listener.stateChanged()
  }

  #forwardEvents(client: StationClient<T>): void {
    const host = this.#host
    // These two bypass the client's own method, which would take them for the page's listeners.
    const listen = EventTarget.prototype.addEventListener.bind(client) as StationClient<T>['addEventListener']
    listen('message', (event) =>
      host.dispatchEvent(new StationMessageEvent(event.detail, event.from, event.tag, event)),
    )
    listen('gap', ({ reason }) => host.dispatchEvent(new StationGapEvent(reason)))
    listen('disconnect', ({ detail }) => {
      const raise = (): void => void host.dispatchEvent(new StationDisconnectEvent(detail))
      // A token that has expired is refused at once, before the scripts below the tag can listen.
      if (detail.final && !isParsed()) whenParsed(undefined, raise)
      else raise()
    })
    client[OWNER] = host
    if (this.#isListenedTo) client.onListener()
    client.addEventListener('error', (event) => this.#forwardError(event))
    client.addEventListener('statuschange', () => this.#listener.stateChanged())
    client.addEventListener('leaderchange', () => this.#listener.stateChanged())
    client.addEventListener('pendingchange', () => this.#listener.pendingChanged())
  }

  #forwardError(event: StationErrorEvent): void {
    if (document.readyState === 'loading' && !isParsed()) {
      // A bad attribute is found while the page is parsed, before the scripts below the tag can listen.
      whenParsed(undefined, () => this.#report(event.detail))
      event.preventDefault()
    } else if (!this.#host.dispatchEvent(new StationErrorEvent(event.detail))) event.preventDefault()
  }
}
