import { css, type LitElement, type PropertyDeclarations, type PropertyValues } from 'lit'
import { StationClient, type Mechanism } from '../src/client.js'
import {
  awaitsPushes,
  OWNER,
  type ListenerMethod,
  type StationDisconnectEvent,
  type StationEventMap,
  type StationGapEvent,
  type StationLeaderEvent,
  type StationMessageEvent,
  type StationPendingEvent,
  type StationStatusEvent,
  type Status,
} from '../src/events.js'
import type {
  AnyCodec,
  Bus,
  FindCursor,
  Handshake,
  Intercept,
  Lead,
  RelayOptions,
  RequestOptions,
  Rpc,
  SubscribeOptions,
  TransactOptions,
  Transport,
  WaitOptions,
} from '../src/options.js'
import { cleanUrl } from '../src/util/text.js'
import { toDefaultOnFlag, toFlag, toKeyword, toMessage, toNames, toNumber, toNumbers } from './attributes.js'
import { addClientTag } from './client-tags.js'
import { BindController } from './controllers/bind-controller.js'
import { EngineController } from './controllers/engine-controller.js'
import { DETACHED, OUTPUTS, OutputsController } from './controllers/outputs-controller.js'
import type { EarlyCalls } from './early-calls.js'
import type { StationClientChangeEvent } from './events.js'
import { StationElement, type EventHandler } from './station-element.js'

type Events<T> = StationEventMap<T> & { clientchange: StationClientChangeEvent<T> } & Omit<
    HTMLElementEventMap,
    keyof StationEventMap
  >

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
 * @fires {StationStatusEvent} statuschange - `status` has changed.
 * @fires {StationLeaderEvent} leaderchange - `leader` has changed.
 * @fires {StationPendingEvent} pendingchange - `pending` has changed.
 * @fires {StationClientChangeEvent} clientchange - `client` is another engine, or none.
 * @fires {StationGapEvent} gap - Pushes may have been missed. `reason` says why.
 * @fires {StationDisconnectEvent} disconnect - The group's socket has ended. `detail` is `{ code, reason, final }`.
 * @fires {StationErrorEvent} error - Something went wrong. Cancel it to keep it out of the console.
 * @cssstate leader - This element holds the group's socket.
 * @cssstate online - The group's socket is open.
 * @cssstate offline - An attempt failed or the socket was lost.
 * @cssstate connecting - The first attempt, or a hand-over.
 * @cssstate local - There is no station.
 * @cssstate closed - The element is closed or detached.
 */
export class StationClientElement<T = unknown, Req = T, Res = T> extends StationElement {
  static override readonly defaultTag: string = 'station-client'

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
    rpc: { converter: toKeyword },
    bigint: { converter: toFlag },
    cursor: { attribute: false },
    intercept: { attribute: false },
    reliable: { converter: toFlag },
    durable: { converter: toFlag },
    resume: { converter: toDefaultOnFlag },
    maxMessageBytes: { attribute: 'max-message-bytes', converter: toNumber },
    maxDepth: { attribute: 'max-depth', converter: toNumber },
    maxQueueMessages: { attribute: 'max-queue-messages', converter: toNumber },
    maxQueueBytes: { attribute: 'max-queue-bytes', converter: toNumber },
    handshake: { attribute: false },
    tokenUrl: { attribute: 'token-url', converter: cleanUrl },
    protocols: { converter: toNames },
    heartbeat: { converter: toNumber },
    ping: { converter: toMessage },
    finalCodes: { attribute: 'final-codes', converter: toNumbers },
    retryCodes: { attribute: 'retry-codes', converter: toNumbers },
    retryMinMs: { attribute: 'retry-min-ms', converter: toNumber },
    retryMaxMs: { attribute: 'retry-max-ms', converter: toNumber },
    connectTimeoutMs: { attribute: 'connect-timeout-ms', converter: toNumber },
    lead: { converter: toKeyword },
    worker: { converter: cleanUrl },
    transport: { attribute: false },
    bus: { attribute: false },
    debug: { converter: toFlag },
    bind: { converter: toFlag },
    leader: { noAccessor: true },
    online: { noAccessor: true },
    status: { noAccessor: true },
    // These are listed so that Lit keeps a handler that was set before the element was defined.
    onmessage: { attribute: false, noAccessor: true },
    onstatuschange: { attribute: false, noAccessor: true },
    onleaderchange: { attribute: false, noAccessor: true },
    onpendingchange: { attribute: false, noAccessor: true },
    onclientchange: { attribute: false, noAccessor: true },
    ondisconnect: { attribute: false, noAccessor: true },
    ongap: { attribute: false, noAccessor: true },
  }

  /** @ignore */
  declare removeEventListener: ListenerMethod<Events<T>, EventListenerOptions>

  /** The station's address. Without one, the element only talks to the other members. */
  declare url?: string | URL | null
  /** Separates users or widgets that share a URL. */
  declare group?: string
  /** How messages are written: `msgpack` (the default), `json`, `raw` for strings and bytes as they are, or your own way. */
  declare codec?: AnyCodec
  /** How a request is framed: `station` (the default), `json-rpc`, or your own way. */
  declare rpc?: Rpc
  /** Integers beyond 2^53 arrive as BigInt, and a BigInt can be sent. */
  declare bigint?: boolean
  /** Finds the server's own "since" in a push. The last one is given to the next `handshake`. */
  declare cursor?: FindCursor
  /** Runs in the leader alone for each push. It returns true to hide the push. */
  declare intercept?: Intercept
  /** Has each message take effect once and in order, through hand-overs and broken links. The station must speak it. */
  declare reliable?: boolean
  /** Keeps unsent relays in IndexedDB, so that they outlive the last tab. */
  declare durable?: boolean
  /** Whether the page goes on where its tab's last page stopped, or else gets `gap`. On unless it is `false`. */
  declare resume?: boolean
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
  /** The leader fetches a token from here before each attempt, with the site's cookies, and adds it as `?token=`. */
  declare tokenUrl?: string | URL
  /** The WebSocket subprotocols to offer. */
  declare protocols?: string | string[]
  /** Milliseconds between pings. A socket that stays silent for as long after one is abandoned. Off by default, and 10 s with `reliable`. */
  declare heartbeat?: number
  /** The message that the heartbeat sends. `'ping'` by default. */
  declare ping?: unknown
  /** Close codes, besides 1008, after which there is no retry until `reconnect()`. */
  declare finalCodes?: number[]
  /** Close codes, such as 1008, that are retried all the same. */
  declare retryCodes?: number[]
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
  /** Has this client fill in the page's `data-station-` attributes. It needs `station-client/components` or the larger script. */
  declare bind?: boolean

  readonly #outputs: OutputsController = new OutputsController(
    this,
    () => this.#engine.client ?? DETACHED,
    () => this.redrawSubclass(),
  )
  readonly #engine: EngineController<T> = new EngineController<T>(this, this.#outputs)
  readonly #bind = new BindController(this)

  /** As for every element here. The no-code elements and `StationController` find a client by the new tag too. */
  static override define<Class extends CustomElementConstructor>(
    this: Class,
    tag?: string,
    registry?: CustomElementRegistry,
  ): Class {
    const defined = super.define.call(this, tag, registry) as Class
    if (tag) addClientTag(tag)
    return defined
  }

  /** The engine, while the element is attached. A change of `url`, `group`, `codec`, `reliable`, `durable` or `bus` replaces it. */
  get client(): StationClient<T, Req, Res> | undefined {
    const client = this.#engine.current as StationClient<T, Req, Res> | undefined
    if (client) client[OWNER] = undefined
    return client
  }

  /** Whether this element holds the group's socket. An output: setting it does nothing. */
  get leader(): boolean {
    return !!this.#engine.current?.leader
  }
  set leader(_: boolean) {}

  /** Whether the group's socket is open. An output: setting it does nothing. */
  get online(): boolean {
    return !!this.#engine.current?.online
  }
  set online(_: boolean) {}

  /** The engine's status, or `closed` while detached. An output: setting it does nothing. */
  get status(): Status {
    return this.#engine.current?.status ?? 'closed'
  }
  set status(_: Status) {}

  /** How many of the group's messages wait to be written or, with `reliable`, to be acknowledged. */
  get pending(): number {
    return this.#engine.current?.pending ?? 0
  }

  /** How the engine talks to the other members, and how they choose a leader. Undefined while detached. */
  get mechanism(): Mechanism | undefined {
    return this.#engine.current?.mechanism
  }

  /** A handler for `message` events. */
  get onmessage(): EventHandler<StationMessageEvent<T>> {
    return this.getHandler('message')
  }
  set onmessage(handler: EventHandler<StationMessageEvent<T>>) {
    this.setHandler('message', handler)
  }

  /** A handler for `statuschange` events. */
  get onstatuschange(): EventHandler<StationStatusEvent> {
    return this.getHandler('statuschange')
  }
  set onstatuschange(handler: EventHandler<StationStatusEvent>) {
    this.setHandler('statuschange', handler)
  }

  /** A handler for `leaderchange` events. */
  get onleaderchange(): EventHandler<StationLeaderEvent> {
    return this.getHandler('leaderchange')
  }
  set onleaderchange(handler: EventHandler<StationLeaderEvent>) {
    this.setHandler('leaderchange', handler)
  }

  /** A handler for `pendingchange` events. */
  get onpendingchange(): EventHandler<StationPendingEvent> {
    return this.getHandler('pendingchange')
  }
  set onpendingchange(handler: EventHandler<StationPendingEvent>) {
    this.setHandler('pendingchange', handler)
  }

  /** A handler for `clientchange` events. */
  get onclientchange(): EventHandler<StationClientChangeEvent<T>> {
    return this.getHandler('clientchange')
  }
  set onclientchange(handler: EventHandler<StationClientChangeEvent<T>>) {
    this.setHandler('clientchange', handler)
  }

  /** A handler for `gap` events. */
  get ongap(): EventHandler<StationGapEvent> {
    return this.getHandler('gap')
  }
  set ongap(handler: EventHandler<StationGapEvent>) {
    this.setHandler('gap', handler)
  }

  /** A handler for `disconnect` events. */
  get ondisconnect(): EventHandler<StationDisconnectEvent> {
    return this.getHandler('disconnect')
  }
  set ondisconnect(handler: EventHandler<StationDisconnectEvent>) {
    this.setHandler('disconnect', handler)
  }

  /** Sends a message to every other member at once, and to the station now or when it is next connected. */
  relay(message: T, options?: RelayOptions): void {
    this.#engineOrQueue.relay(message, options)
  }

  /** As `relay`, but to the station alone. */
  send(message: Req): void {
    this.#engineOrQueue.send(message as unknown as T)
  }

  /** Asks the station, and resolves with any response. An error's `sent` is false if nothing was sent. */
  request<R = Res>(message: Req, options?: RequestOptions): Promise<R> {
    return this.#engineOrQueue.request<R>(message as unknown as T, options)
  }

  /** Asks the station, and resolves with its response. `false` always means that nothing was sent. */
  transact<R = Res>(message: Req, options?: TransactOptions): Promise<R | false> {
    return this.#engineOrQueue.transact<R>(message as unknown as T, options)
  }

  /** Holds a standing message, sent once on each connection, until it is released or `url` or `group` changes. */
  subscribe(message: Req, options?: SubscribeOptions<T>): () => void {
    return this.#engine.standing.subscribe(this.#engine.current, message as unknown as T, options)
  }

  /** Resolves once the group's socket is open. */
  whenOnline(options?: WaitOptions): Promise<void> {
    return this.#engineOrQueue.whenOnline(options)
  }

  /** Resolves once this element's relays so far are stored, acknowledged or written, as its options have it. */
  flush(options?: WaitOptions): Promise<void> {
    return this.#engineOrQueue.flush(options)
  }

  /** Drops all that the group has waiting for the station, from memory and from storage, as at a logout. */
  clear(): Promise<void> {
    this.#engine.early.clear()
    // A detached element has no engine, but its group may have stored relays.
    const client =
      this.#engine.current ?? new StationClient<T>(this.url, { ...this.#engine.options, lead: 'never' })
    if (!this.#engine.client) client.close()
    return client.clear()
  }

  /** Has the leader try the connection now instead of after its backoff, or after a refusal. */
  reconnect(): void {
    this.#engineOrQueue.reconnect()
  }

  /** Closes the group's socket, whichever tab holds it, until `reconnect()`. It is meant for a logout. */
  disconnect(): void {
    this.#engineOrQueue.disconnect()
  }

  /** Hands the lead to another member, if this element has it. */
  resign(): void {
    this.#engine.current?.resign()
  }

  /** Leaves the group, until the element is removed and later attached, or it is given another group. */
  close(): void {
    this.#engine.current?.close()
    this.#engine.early.release()
  }

  /** @ignore */
  override addEventListener<K extends keyof Events<T>>(
    type: K,
    listener: (event: Events<T>[K]) => void,
    options?: boolean | AddEventListenerOptions,
  ): void
  /** @ignore */
  override addEventListener(...call: Parameters<EventTarget['addEventListener']>): void
  /** @ignore */
  override addEventListener(...call: Parameters<EventTarget['addEventListener']>): void {
    if (awaitsPushes(call[0]) && #engine in this) this.#engine.onListener()
    EventTarget.prototype.addEventListener.apply(this, call)
  }

  /** @ignore */
  override connectedCallback(): void {
    super.connectedCallback()
    this.#engine.sync()
    this.#bind.sync()
  }

  /** @ignore */
  override requestUpdate(...change: Parameters<LitElement['requestUpdate']>): void {
    // Lit's constructor calls this before there are any private fields.
    if (#engine in this) this.#engine.propertyChanged()
    super.requestUpdate(...change)
  }

  /** @ignore */
  override attributeChangedCallback(name: string, old: string | null, value: string | null): void {
    // An output that the page has set or removed is put back.
    if ((OUTPUTS as readonly string[]).includes(name)) this.#outputs.reflect()
    else super.attributeChangedCallback(name, old, value)
  }

  /** @ignore */
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- A subclass may pass this to `super.updated()`.
  protected override updated(_changed?: PropertyValues): void {
    this.#engine.sync()
    this.#bind.sync()
  }

  /** @ignore */
  protected override createOwnNodes(): Node[] {
    return [document.createElement('slot'), this.#outputs.createStatusSlot()]
  }

  get #engineOrQueue(): StationClient<T> | EarlyCalls<T> {
    return this.#engine.current ?? this.#engine.early
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-client': StationClientElement
  }
}
