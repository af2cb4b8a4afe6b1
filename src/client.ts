import { closed, interrupted, queueFull, unsent } from './delivery/errors.js'
import { withdrawn } from './delivery/outbox.js'
import { abortable, type Settlers } from './delivery/promises.js'
import { Requests } from './delivery/requests.js'
import {
  changeTeller,
  emit,
  reporter,
  type ListenerMethod,
  type StationEventMap,
  type Status,
} from './events.js'
import type { Mechanism } from './group/group.js'
import { PROTOCOL, UNSENT, type Post } from './group/post.js'
import { platform, type Host } from './host.js'
import { Member } from './member.js'
import {
  readOptions,
  readSettings,
  type RelayOptions,
  type Settings,
  type StationOptions,
  type SubscribeOptions,
  type TransactOptions,
  type WaitOptions,
} from './options.js'
import { StationError, type Report } from './station-error.js'
import { decode, encode, keyOfMessage, sizeOf, type Frame } from './upstream/codec.js'
import { cleanUrl, resolveUrl } from './upstream/url.js'
import { excess, REQUEST, RESPONSE, snapshot, unwrap } from './upstream/wire.js'

/**
 * One member of a group of tabs and workers that share a single WebSocket.
 *
 * @example
 * const station = new StationClient('wss://example.com/room')
 * station.addEventListener('message', (event) => console.log(event.detail, event.from))
 * station.relay({ text: 'Hello' })
 */
export class StationClient<T = unknown> extends EventTarget {
  declare addEventListener: ListenerMethod<StationEventMap<T>, AddEventListenerOptions>
  declare removeEventListener: ListenerMethod<StationEventMap<T>, EventListenerOptions>

  /** This member's name in the `from` of others' `message` events. */
  readonly id: string
  readonly #url?: string
  #settings: Settings
  readonly #host: Host
  readonly #member: Member
  readonly #requests = new Requests()
  readonly #waitingForOnline = new Set<Settlers<void>>()
  readonly #report = reporter(this)
  /** For a caller that has had no chance to listen yet. */
  readonly #reportSoon: Report = (error) => queueMicrotask(() => this.#report(error))
  readonly #tellChanges: () => void
  #status: Status

  /**
   * Joins the group at once. A bad URL or option raises an `error` event, and the client goes on without it.
   * @param url The station's address. Without one, the client only talks to the other members.
   */
  constructor(url?: string | URL | null, options?: StationOptions)
  /** @internal */
  constructor(url: string | URL | null | undefined, options: StationOptions | undefined, host: Host)
  constructor(url?: string | URL | null, options?: StationOptions, host: Host = platform) {
    super()
    const address = cleanUrl(url)
    try {
      if (address) this.#url = resolveUrl(address)
    } catch (error) {
      this.#reportSoon(error as StationError)
    }
    const { group, codec } = (this.#settings = readSettings(options, this.#reportSoon))
    this.id = host.uid()
    this.#host = host
    // A group that was refused may stand for a user, whose messages must not reach the default group.
    const refused = !group && (options?.group ?? '') !== ''
    this.#status = this.#url ? 'connecting' : 'local'
    this.#member = new Member({
      id: this.id,
      // A refused address keeps its members apart too, but in a slot of its own: elsewhere it may be valid.
      name: `station-client/${PROTOCOL}/${JSON.stringify([this.#url ?? [address], refused ? this.id : group, codec])}`,
      url: this.#url,
      host,
      settings: () => this.#settings,
      waits: () => !!(this.#requests.count || this.#waitingForOnline.size),
      status: () => this.#status,
      interrupt: (until) => this.#requests.reject(interrupted, ({ asked }) => asked > until),
      apply: (news) => this.#apply(news),
      report: this.#report,
    })
    this.#tellChanges = changeTeller(this, () => this)
  }

  /** Whether this member holds the group's socket. */
  get leader(): boolean {
    return this.#member.leader
  }

  /** Whether the group's socket is open, whoever holds it. */
  get online(): boolean {
    return this.#status === 'online'
  }

  get status(): Status {
    return this.#status
  }

  /** How this member talks to the others, and how they choose a leader. */
  get mechanism(): Mechanism {
    return this.#member.mechanism
  }

  /**
   * Sends a message to every other member at once, and to the station now or when it is next connected.
   * @throws {StationError} `bad-message`, `too-large` or `bad-option`, and then nobody gets the message.
   */
  relay(message: T, options?: RelayOptions): void {
    if (this.#closed) return
    const { local } = readOptions(options, ['local'])
    const value = snapshot(message, this.#settings).copy
    const frame = this.#url && !local && encode(value, this.#settings.codec, this.#settings)
    const fits = frame && this.#hasRoom(frame)
    this.#member.say({ values: [value], entries: fits ? [this.#member.outbox.append(frame, 0)] : [] })
    if (frame && !fits) this.#report(queueFull(message))
  }

  /**
   * Asks the station, and resolves with its response. `false` always means that nothing was sent.
   * Rejects with `interrupted` if the request may have been sent but no response can come.
   *
   * @example
   * const answer = await station.transact({ get: 'stock' }, { signal: AbortSignal.timeout(5000) })
   */
  async transact<R = T>(message: T, options?: TransactOptions): Promise<R | false> {
    const { signal } = readOptions(options, ['signal', 'ttlMs'])
    signal?.throwIfAborted()
    if (!this.#url || this.#closed) return false
    const value = snapshot(message, this.#settings).copy
    const { outbox } = this.#member
    const frame = encode(value, this.#settings.codec, this.#settings, [REQUEST, outbox.nextKey])
    if (this.#status === 'offline') return false
    if (!this.#hasRoom(frame)) throw queueFull(message)

    // A request takes its place among the relays, so that one sender's messages stay in order.
    const entry = outbox.append(frame, this.#host.now())
    const response = this.#requests.track(entry, signal, () => {
      if (outbox.awaits(entry)) this.#member.say({ entries: [withdrawn(entry, UNSENT)] })
    })
    this.#member.say({ entries: [entry] })
    return response as Promise<R | false>
  }

  /**
   * Holds a standing message, which is sent once on each connection while any member holds an equal one.
   * Returns what releases it.
   *
   * @example
   * const release = station.subscribe({ join: 'prices' }, { unsubscribe: { leave: 'prices' } })
   * @throws {StationError} `bad-message`, `too-large` or `bad-option`.
   */
  subscribe(message: T, options?: SubscribeOptions): () => void {
    const { unsubscribe, signal } = readOptions(options, ['unsubscribe', 'signal'])
    const settings = this.#settings
    const frameOf = (value: unknown): Frame =>
      encode(snapshot(value, settings).copy, settings.codec, settings)
    const frames = [frameOf(message), unsubscribe === undefined ? undefined : frameOf(unsubscribe)] as const
    if (this.#closed || signal?.aborted) return () => {}
    const key = keyOfMessage(message, settings.codec, settings)
    return this.#member.subscriptions.hold(key, signal, ...frames)
  }

  /** Resolves once the group's socket is open. Rejects with `bad-url` or `closed` if it never can be. */
  async whenOnline(options?: WaitOptions): Promise<void> {
    const { signal } = readOptions(options, ['signal'])
    signal?.throwIfAborted()
    if (this.#closed) throw closed()
    if (!this.#url) throw new StationError('bad-url', 'There is no station to wait for. Give a valid url.')
    if (this.online) return
    return abortable(signal, (settlers) => {
      this.#waitingForOnline.add(settlers)
      if (!this.leader) this.#member.say({ probe: true })
      return () => this.#waitingForOnline.delete(settlers)
    })
  }

  /** Has the leader try the connection now instead of after its backoff, or after a refusal. An open socket is left as it is. */
  reconnect(): void {
    if (!this.#closed) this.#member.say({ retry: true })
  }

  /** Hands the lead to another member. Does nothing in a follower, or in a leader that knows of no other. */
  resign(): void {
    this.#member.resign()
  }

  /** Leaves the group and frees all that this member holds. What it had queued stays with the others. */
  close(): void {
    if (this.#closed) return
    this.#status = 'closed'
    this.#requests.reject(closed)
    for (const waiting of this.#waitingForOnline) waiting.reject(closed())
    const lost = this.#member.close()
    if (lost) this.#report(unsent(lost))
    this.#tellChanges()
  }

  /**
   * Changes the options, for the element. `group` and `codec` must be as they were.
   * @internal
   */
  configure(options: StationOptions): void {
    const before = this.#settings
    this.#settings = readSettings(options, this.#reportSoon)
    if (!this.#closed) this.#member.reconfigured(before)
  }

  get #closed(): boolean {
    return this.#status === 'closed'
  }

  #hasRoom(frame: Frame): boolean {
    const { count, bytes } = this.#member.outbox
    const { maxQueueMessages, maxQueueBytes } = this.#settings
    // A burst on its way to an open socket is not waiting for anything, so only its size is bounded.
    return (this.online || count < maxQueueMessages) && bytes + sizeOf(frame) <= maxQueueBytes
  }

  /** A listener may close the client at any point in here. */
  #apply({ from, bye, entries, values = [], frames = [], faults = [], status }: Partial<Post>): void {
    this.#requests.judge(entries)
    for (const value of values) if (!this.#closed) emit(this, 'message', value, from)
    for (const frame of frames) if (!this.#closed) this.#receive(frame)
    for (const fault of faults) if (!this.#closed) this.#report(new StationError(fault[0], fault[1]))
    // This member is being suspended, and will hear no response.
    if (bye && from === this.id) this.#requests.reject(interrupted)

    const changed = status && status !== this.#status && this.#url && !this.#closed
    if (changed) this.#status = status
    // What is written by now will get no response: a fault means a loss, and a socket is announced before its use.
    const { outbox } = this.#member
    if (changed || faults.length) this.#requests.reject(interrupted, (entry) => outbox.awaits(entry))
    if (this.online) for (const waiting of this.#waitingForOnline) waiting.resolve()
    this.#tellChanges()
  }

  #receive(frame: Frame): void {
    try {
      const { id, message } = unwrap(decode(frame), RESPONSE)
      const error = excess(frame, message, this.#settings)
      if (id !== undefined) this.#requests.answer(id, message, error)
      else if (error) this.#report(error)
      else emit(this, 'message', message, 'station')
    } catch (error) {
      this.#report(error as StationError)
    }
  }
}
