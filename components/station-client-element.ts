import { LitElement, unsafeCSS, type PropertyDeclarations } from 'lit'
import { StationClient } from '../src/client.js'
import {
  changeEmitter,
  emit,
  errorReporter,
  OWNER,
  pendingEmitter,
  type ListenerMethod,
  type StationEventMap,
  type Status,
} from '../src/events.js'
import type { Mechanism } from '../src/group/group.js'
import {
  defaults,
  readSettings,
  type Bus,
  type Codec,
  type Handshake,
  type Lead,
  type RelayOptions,
  type StationOptions,
  type SubscribeOptions,
  type TransactOptions,
  type Transport,
  type WaitOptions,
} from '../src/options.js'
import { cleanUrl } from '../src/util/text.js'
import { toFlag, toKeyword, toMessage, toNames, toNumber, toNumbers } from './attributes.js'
import { EarlyCalls, type Target } from './early-calls.js'
import { StandingCalls } from './standing-calls.js'

type Events<T> = StationEventMap<T> & { clientchange: CustomEvent<StationClient<T> | null> } & Omit<
    HTMLElementEventMap,
    keyof StationEventMap
  >

const OUTPUTS = ['leader', 'online', 'status'] as const
/** The properties that choose the group. */
const GROUP_KEYS = ['url', 'group', 'codec', 'reliable', 'durable', 'bus']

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
 * @fires {CustomEvent<number>} pendingchange - `pending` has changed.
 * @fires {CustomEvent<StationClient | null>} clientchange - `client` is another engine, or none.
 * @fires {CustomEvent<null>} gap - With `reliable`: the station could not resume, so messages may have been missed.
 * @fires {CustomEvent<StationError>} error - Something went wrong. Cancel it to keep it out of the console.
 * @cssstate leader - This element holds the group's socket.
 * @cssstate online - The group's socket is open.
 * @cssstate offline - An attempt failed or the socket was lost.
 * @cssstate connecting - The first attempt, or a hand-over.
 * @cssstate local - There is no station.
 * @cssstate closed - The element is closed or detached.
 */
export class StationClientElement<T = unknown> extends LitElement {
  /**
   * A constant needs none of the checks that the `css` tag would add to the script.
   * @internal
   */
  static override styles = unsafeCSS(':host(:not([hidden])){display:contents}')

  static override properties: PropertyDeclarations = {
    url: {},
    group: {},
    codec: { converter: toKeyword },
    reliable: { converter: toFlag },
    durable: { converter: toFlag },
    maxMessageBytes: { attribute: 'max-message-bytes', converter: toNumber },
    maxDepth: { attribute: 'max-depth', converter: toNumber },
    maxQueueMessages: { attribute: 'max-queue-messages', converter: toNumber },
    maxQueueBytes: { attribute: 'max-queue-bytes', converter: toNumber },
    handshake: { attribute: false },
    protocols: { converter: toNames },
    heartbeat: { converter: toNumber },
    ping: { converter: toMessage },
    finalCodes: { attribute: 'final-codes', converter: toNumbers },
    retryMinMs: { attribute: 'retry-min-ms', converter: toNumber },
    retryMaxMs: { attribute: 'retry-max-ms', converter: toNumber },
    connectTimeoutMs: { attribute: 'connect-timeout-ms', converter: toNumber },
    lead: { converter: toKeyword },
    worker: { converter: cleanUrl },
    transport: { attribute: false },
    bus: { attribute: false },
    debug: { converter: toFlag },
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
  /** Has each message take effect once and in order, through hand-overs and broken links. The station must speak it. */
  declare reliable?: boolean
  /** Keeps unsent relays in IndexedDB, so that they outlive the last tab. */
  declare durable?: boolean
  /** The largest message, in either direction. 16 MiB by default. */
  declare maxMessageBytes?: number
  /** How deep a message may nest. 100 by default. */
  declare maxDepth?: number
  /** How many messages may wait for the connection. 10,000 by default. */
  declare maxQueueMessages?: number
  /** How many bytes may wait for the connection. 32 MiB by default. */
  declare maxQueueBytes?: number
  /** Runs in the leader before each attempt. Set it before `url`, or the first attempt may go without it. */
  declare handshake?: Handshake
  /** The WebSocket subprotocols to offer. */
  declare protocols?: string | string[]
  /** Milliseconds between pings. A socket that stays silent for as long after one is abandoned. Off by default, and 10 s with `reliable`. */
  declare heartbeat?: number
  /** The message that the heartbeat sends. `'ping'` by default. */
  declare ping?: unknown
  /** Close codes, besides 1008, after which there is no retry until `reconnect()`. */
  declare finalCodes?: number[]
  /** The first wait after a failure. 250 ms by default. */
  declare retryMinMs?: number
  /** The longest wait, which the doubling stops at. 30 s by default. */
  declare retryMaxMs?: number
  /** How long an attempt may take, with its handshake. 10 s by default. */
  declare connectTimeoutMs?: number
  /** Whether this element may lead: `auto` (the default), `never` or `prefer`. */
  declare lead?: Lead
  /** The address of a SharedWorker's script on this site. The worker then leads, where it can. */
  declare worker?: string | URL
  /** Stands in for the WebSocket. Set it before `url`, or the first attempt may go without it. */
  declare transport?: Transport
  /** Stands in for BroadcastChannel. */
  declare bus?: Bus
  /** Logs elections, connections and traffic to the console. */
  declare debug?: boolean

  #client?: StationClient<T>
  /** The `url` and options that `#client` has. */
  #applied: Record<string, unknown> = {}
  /** Whether no property has been set since. */
  #isApplied = false
  /** Named after the status, so that it shows the children meant for that. */
  #stateSlot?: HTMLSlotElement
  readonly #states = this.attachInternals?.().states as CustomStateSet | undefined
  readonly #tellChanges = changeEmitter(this, () => this.#state)
  readonly #recount = pendingEmitter(this, () => this.#client?.pending ?? 0)
  readonly #report = errorReporter(this)
  // Bad options are reported by the engine, once there is one.
  readonly #target = (): Target => ({ ...readSettings(this.#options, () => {}), url: cleanUrl(this.url) })
  readonly #early = new EarlyCalls<T>(this.#target, this.#report)
  readonly #standing = new StandingCalls<T>(this.#target, this.#report)

  /** The engine, while the element is attached. A change of `url`, `group`, `codec`, `reliable`, `durable` or `bus` replaces it. */
  get client(): StationClient<T> | undefined {
    const client = this.#engine
    if (client) client[OWNER] = undefined
    return client
  }

  /** Whether this element holds the group's socket. An output: setting it does nothing. */
  get leader(): boolean {
    return !!this.#engine?.leader
  }
  set leader(_: boolean) {}

  /** Whether the group's socket is open. An output: setting it does nothing. */
  get online(): boolean {
    return !!this.#engine?.online
  }
  set online(_: boolean) {}

  /** The engine's status, or `closed` while detached. An output: setting it does nothing. */
  get status(): Status {
    return this.#engine?.status ?? 'closed'
  }
  set status(_: Status) {}

  /** How many of the group's messages wait to be written or, with `reliable`, to be acknowledged. */
  get pending(): number {
    return this.#engine?.pending ?? 0
  }

  /** How the engine talks to the other members, and how they choose a leader. Undefined while detached. */
  get mechanism(): Mechanism | undefined {
    return this.#engine?.mechanism
  }

  /** Sends a message to every other member at once, and to the station now or when it is next connected. */
  relay(message: T, options?: RelayOptions): void {
    ;(this.#engine ?? this.#early).relay(message, options)
  }

  /** Asks the station, and resolves with its response. `false` always means that nothing was sent. */
  transact<R = T>(message: T, options?: TransactOptions): Promise<R | false> {
    return (this.#engine ?? this.#early).transact<R>(message, options)
  }

  /** Holds a standing message, sent once on each connection, until it is released or `url` or `group` changes. */
  subscribe(message: T, options?: SubscribeOptions): () => void {
    return this.#standing.subscribe(this.#engine, message, options)
  }

  /** Resolves once the group's socket is open. */
  whenOnline(options?: WaitOptions): Promise<void> {
    return (this.#engine ?? this.#early).whenOnline(options)
  }

  /** Resolves once this element's relays so far are stored, acknowledged or written, as its options have it. */
  flush(options?: WaitOptions): Promise<void> {
    return (this.#engine ?? this.#early).flush(options)
  }

  /** Drops all that the group has waiting for the station, from memory and from storage, as at a logout. */
  clear(): Promise<void> {
    this.#early.clear()
    // A detached element has no engine, but its group may have stored relays.
    const client = this.#engine ?? new StationClient<T>(this.url, { ...this.#options, lead: 'never' })
    if (!this.#client) client.close()
    return client.clear()
  }

  /** Has the leader try the connection now instead of after its backoff, or after a refusal. */
  reconnect(): void {
    this.#engine?.reconnect()
  }

  /** Hands the lead to another member, if this element has it. */
  resign(): void {
    this.#engine?.resign()
  }

  /** Leaves the group, until the element is removed and later attached, or it is given another group. */
  close(): void {
    this.#engine?.close()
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
  override requestUpdate(...change: Parameters<LitElement['requestUpdate']>): void {
    // Lit's constructor calls this before there are any private fields.
    if (#isApplied in this) this.#isApplied = false
    super.requestUpdate(...change)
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

  get #engine(): StationClient<T> | undefined {
    this.#sync()
    return this.#client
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
    if (this.#client && this.#isApplied) return
    // A URL object can change without being set.
    this.#isApplied = Object(this.url) !== this.url
    const options = this.#options
    const before = this.#applied
    const now: Record<string, unknown> = (this.#applied = { ...options, url: String(this.url ?? '') })
    const changed = (name: string): boolean => !Object.is(now[name] ?? '', before[name] ?? '')
    // A new engine would be a new sender, so only a change of group makes one. All else changes in place.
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
      for (const type of ['message', 'gap'] as const)
        client.addEventListener(
          type,
          ({ detail, from, tag }: CustomEvent & { from?: string; tag?: string }) =>
            emit(this, type, detail, from, tag),
        )
      client[OWNER] = this
      client.addEventListener('error', (event) => {
        // A bad attribute is found while the page is parsed, before the scripts below the tag can listen.
        const early = document.readyState === 'loading'
        if (early)
          document.addEventListener('DOMContentLoaded', () => this.#report(event.detail), { once: true })
        if (early || !emit(this, 'error', event.detail)) event.preventDefault()
      })
      client.addEventListener('statuschange', show)
      client.addEventListener('leaderchange', show)
      client.addEventListener('pendingchange', this.#recount)
    }
    // Ahead of the calls that waited, since a feature may send those another way.
    if (client !== old) emit(this, 'clientchange', client)
    if (client && client === this.#client) {
      this.#standing.moveTo(client)
      this.#early.release(client)
    }
    old?.close()
    this.#show()
  }

  #show(): void {
    this.#reflect()
    this.#tellChanges()
    this.#recount()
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
