import { css, LitElement, type PropertyDeclarations } from 'lit'
import { StationClient } from '../src/client.js'
import {
  changeTeller,
  emit,
  reporter,
  type ListenerMethod,
  type StationEventMap,
  type Status,
} from '../src/events.js'
import {
  defaults,
  readSettings,
  type RelayOptions,
  type StationOptions,
  type TransactOptions,
  type WaitOptions,
} from '../src/options.js'
import type { Codec } from '../src/upstream/codec.js'
import { cleanUrl } from '../src/upstream/url.js'
import { EarlyCalls } from './early-calls.js'

type Events<T> = StationEventMap<T> & Omit<HTMLElementEventMap, keyof StationEventMap>

const OUTPUTS = ['leader', 'online', 'status'] as const
/** The properties that choose the group. */
const GROUP_KEYS = ['url', 'group', 'codec']

// Builders and templates leave attributes empty, which means that they are not set.
const toNumber = (text: string | null): number | undefined => (text?.trim() ? +text : undefined)
const toKeyword = (text: string | null): string | undefined => text?.trim().toLowerCase() || undefined

/**
 * Gives every tab of a site one shared WebSocket, and instant messages between tabs.
 *
 * @example
 * <station-client url="wss://example.com/room"></station-client>
 *
 * @tagname station-client
 * @slot - Always shown.
 * @slot online - Shown while `status` is `online`.
 * @slot offline - Shown while `status` is `offline`.
 * @slot connecting - Shown while `status` is `connecting`.
 * @fires {StationMessageEvent} message - A message from another member or from the station.
 * @fires {CustomEvent<Status>} statuschange - `status` has changed.
 * @fires {CustomEvent<boolean>} leaderchange - `leader` has changed.
 * @fires {CustomEvent<StationError>} error - Something went wrong. Cancel it to keep it out of the console.
 * @cssstate leader - This element holds the group's socket.
 * @cssstate online - The group's socket is open.
 * @cssstate offline - An attempt failed or the socket was lost.
 * @cssstate connecting - The first attempt, or a hand-over.
 * @cssstate local - There is no station.
 * @cssstate closed - The element is closed or detached.
 */
export class StationClientElement<T = unknown> extends LitElement {
  /** @internal */
  static override styles = css`
    :host(:not([hidden])) {
      display: contents;
    }
  `

  static override properties: PropertyDeclarations = {
    url: {},
    group: {},
    codec: { converter: toKeyword },
    maxMessageBytes: { attribute: 'max-message-bytes', converter: toNumber },
    maxDepth: { attribute: 'max-depth', converter: toNumber },
    maxQueueMessages: { attribute: 'max-queue-messages', converter: toNumber },
    maxQueueBytes: { attribute: 'max-queue-bytes', converter: toNumber },
    leader: { noAccessor: true },
    online: { noAccessor: true },
    status: { noAccessor: true },
  }

  /** @ignore */
  declare addEventListener: ListenerMethod<Events<T>, AddEventListenerOptions>
  /** @ignore */
  declare removeEventListener: ListenerMethod<Events<T>, EventListenerOptions>

  /** The station's address. Without one, the element only talks to the other members. */
  declare url?: string | URL | null
  /** Separates users or widgets that share a URL. */
  declare group?: string
  /** How messages are written to the station: `msgpack` (the default) or `json`. */
  declare codec?: Codec
  /** The largest message, in either direction. 16 MiB by default. */
  declare maxMessageBytes?: number
  /** How deep a message may nest. 100 by default. */
  declare maxDepth?: number
  /** How many messages may wait for the connection. 10,000 by default. */
  declare maxQueueMessages?: number
  /** How many bytes may wait for the connection. 32 MiB by default. */
  declare maxQueueBytes?: number

  #client?: StationClient<T>
  /** The `url` and options that `#client` has. */
  #applied: Record<string, unknown> = {}
  /** Named after the status, so that it shows the children meant for that. */
  #stateSlot?: HTMLSlotElement
  readonly #states = this.attachInternals?.().states as CustomStateSet | undefined
  readonly #tellChanges = changeTeller(this, () => this.#state)
  readonly #report = reporter(this)
  // Bad options are reported by the engine, once there is one.
  readonly #early = new EarlyCalls<T>(
    () => ({ ...readSettings(this.#options, () => {}), url: cleanUrl(this.url) }),
    this.#report,
  )

  /** The engine, while the element is attached. A change of `url`, `group` or `codec` replaces it. */
  get client(): StationClient<T> | undefined {
    this.#sync()
    return this.#client
  }

  /** Whether this element holds the group's socket. An output: setting it does nothing. */
  get leader(): boolean {
    return !!this.client?.leader
  }
  set leader(_: boolean) {}

  /** Whether the group's socket is open. An output: setting it does nothing. */
  get online(): boolean {
    return !!this.client?.online
  }
  set online(_: boolean) {}

  /** The engine's status, or `closed` while detached. An output: setting it does nothing. */
  get status(): Status {
    return this.client?.status ?? 'closed'
  }
  set status(_: Status) {}

  /** Sends a message to every other member at once, and to the station now or when it is next connected. */
  relay(message: T, options?: RelayOptions): void {
    ;(this.client ?? this.#early).relay(message, options)
  }

  /** Asks the station, and resolves with its response. `false` always means that nothing was sent. */
  transact<R = T>(message: T, options?: TransactOptions): Promise<R | false> {
    return (this.client ?? this.#early).transact<R>(message, options)
  }

  /** Resolves once the group's socket is open. */
  whenOnline(options?: WaitOptions): Promise<void> {
    return (this.client ?? this.#early).whenOnline(options)
  }

  /** Has the leader try the connection now instead of after its backoff. */
  reconnect(): void {
    this.client?.reconnect()
  }

  /** Leaves the group, until the element is removed and later attached, or its `url`, `group` or `codec` changes. */
  close(): void {
    this.client?.close()
    this.#early.release()
  }

  /** @ignore */
  override connectedCallback(): void {
    super.connectedCallback()
    // Lit holds back properties that were set before the definition until its first update.
    this.performUpdate()
    this.#sync()
  }

  /** @ignore */
  override disconnectedCallback(): void {
    super.disconnectedCallback()
    // A move within the page is a removal that is undone before this runs.
    queueMicrotask(() => this.isConnected || this.#use())
  }

  /** @ignore */
  override attributeChangedCallback(name: string, old: string | null, value: string | null): void {
    if ((OUTPUTS as readonly string[]).includes(name)) this.#reflect()
    else super.attributeChangedCallback(name, old, value)
  }

  /**
   * Two slots need no template, which lets the script build leave out Lit's template engine.
   * @ignore
   */
  protected override createRenderRoot(): HTMLElement | DocumentFragment {
    const root = super.createRenderRoot()
    root.append(document.createElement('slot'), (this.#stateSlot = document.createElement('slot')))
    this.#reflect()
    return root
  }

  /** @ignore */
  protected override updated(): void {
    this.#sync()
  }

  get #state(): Pick<StationClient, (typeof OUTPUTS)[number]> {
    return this.#client ?? { leader: false, online: false, status: 'closed' }
  }

  get #options(): StationOptions {
    return Object.fromEntries(Object.keys(defaults).map((name) => [name, this[name as keyof StationOptions]]))
  }

  /** Makes the engine match the properties. */
  #sync(): void {
    if (!this.hasUpdated || !(this.isConnected || this.#client)) return
    const options = this.#options
    const before = this.#applied
    const now: Record<string, unknown> = (this.#applied = { ...options, url: String(this.url ?? '') })
    const changed = (name: string): boolean => !Object.is(now[name] ?? '', before[name] ?? '')
    // A new engine would be a new sender, so only a change of group makes one. Limits change in place.
    if (!this.#client || GROUP_KEYS.some(changed))
      this.#use(this.isConnected ? new StationClient<T>(this.url, options) : undefined)
    else if (Object.keys(options).some(changed)) this.#client.configure(options)
  }

  /** The new engine joins before the old one leaves, so that within one group the queue passes between them. */
  #use(client?: StationClient<T>): void {
    const old = this.#client
    this.#client = client
    if (client) {
      const show = (): void => this.#show()
      client.addEventListener('message', ({ detail, from }) => emit(this, 'message', detail, from))
      client.addEventListener('error', (event) => {
        // A bad attribute is found while the page is parsed, before the scripts below the tag can listen.
        const early = document.readyState === 'loading'
        if (early)
          document.addEventListener('DOMContentLoaded', () => this.#report(event.detail), { once: true })
        if (early || !emit(this, 'error', event.detail)) event.preventDefault()
      })
      client.addEventListener('statuschange', show)
      client.addEventListener('leaderchange', show)
      this.#early.release(client)
    }
    old?.close()
    this.#show()
  }

  #show(): void {
    this.#reflect()
    this.#tellChanges()
  }

  #reflect(): void {
    const state = this.#state
    if (this.#stateSlot) this.#stateSlot.name = state.status
    for (const name of OUTPUTS) {
      const value = state[name] === true ? '' : state[name] || null
      if (value === null) this.removeAttribute(name)
      else if (value !== this.getAttribute(name)) this.setAttribute(name, value)
    }
    try {
      this.#states?.clear()
      this.#states?.add(state.status)
      if (state.leader) this.#states?.add('leader')
    } catch {
      // Chromium before 125 takes only names that start with two dashes.
    }
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-client': StationClientElement
  }
}
