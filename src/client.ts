import { DurableOutbox } from './delivery/durable-outbox.js'
import { safetyCheck } from './delivery/flush.js'
import { tombstoneOf } from './delivery/outbox.js'
import {
  closedError,
  interruptedError,
  queueFullError,
  StationError,
  unsentAtCloseError,
  type Report,
} from './errors.js'
import {
  changeEmitter,
  errorReporter,
  OWNER,
  pendingEmitter,
  type ListenerMethod,
  type StationEventMap,
  type Status,
} from './events.js'
import type { Extension, ExtensionPort } from './extensions.js'
import type { Mechanism } from './group/group.js'
import { Dispatcher } from './member/dispatcher.js'
import { Member } from './member/member.js'
import { pacer } from './member/scheduler.js'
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
import { browserPlatform } from './platform/browser.js'
import { withBus, type Platform } from './platform/platform.js'
import { whereabouts } from './protocol/group-key.js'
import { PROTOCOL, UNSENT, type Note, type Update } from './protocol/messages.js'
import { sizeOf } from './util/text.js'
import { encode, keyOfMessage, type Frame } from './wire/codec.js'
import { NOTE, RELAY, REQUEST, snapshot } from './wire/frames.js'

/**
 * One member of a group of tabs and workers that share a single WebSocket.
 *
 * @example
 * const station = new StationClient('wss://example.com/room')
 * station.addEventListener('message', (event) => console.log(event.detail, event.from))
 * station.relay({ text: 'Hello' })
 */
export class StationClient<T = unknown> extends EventTarget {
  declare removeEventListener: ListenerMethod<StationEventMap<T>, EventListenerOptions>

  /** This member's name in the `from` of others' `message` events. */
  readonly id: string;
  /** @internal */
  declare [OWNER]?: EventTarget
  readonly #url?: string
  readonly #portParts: Pick<ExtensionPort, 'group' | 'twin'>
  #settings: Settings
  readonly #host: Platform
  readonly #intake: Dispatcher
  readonly #member: Member
  readonly #life = new AbortController()
  readonly #stash?: DurableOutbox
  readonly #report = errorReporter(this)
  /** For a caller that has had no chance to listen yet. */
  readonly #reportSoon: Report = (error) => queueMicrotask(() => this.#report(error))
  readonly #tellChanges: () => void
  readonly #recount = pendingEmitter(this, () => this.pending, this.#life.signal)

  /**
   * Joins the group at once. A bad URL or option raises an `error` event, and the client goes on without it.
   * @param url The station's address. Without one, the client only talks to the other members.
   */
  constructor(url?: string | URL | null, options?: StationOptions)
  /** @internal */
  constructor(url: string | URL | null | undefined, options: StationOptions | undefined, host: Platform)
  constructor(url?: string | URL | null, options?: StationOptions, host: Platform = browserPlatform) {
    super()
    const { durable, bus } = (this.#settings = readSettings(options, this.#reportSoon))
    this.id = host.uid()
    const where = whereabouts(url, options, this.#settings, this.id, this.#reportSoon)
    const { name, isGroupRefused } = where
    this.#url = where.url
    this.#host = host
    const intake = (this.#intake = new Dispatcher({
      client: this,
      url: this.#url,
      host,
      settings: () => this.#settings,
      member: () => this.#member,
      report: this.#report,
      recount: this.#recount,
      tellChanges: () => this.#tellChanges(),
    }))
    this.#portParts = {
      group: name,
      twin: () =>
        new StationClient(
          this.#url ?? url,
          { ...(isGroupRefused ? options : this.#settings), lead: 'never', debug: false },
          host,
        ),
    }
    if (this.#url && durable && !isGroupRefused)
      this.#stash = new DurableOutbox({
        name,
        host,
        life: this.#life.signal,
        outbox: () => this.#member.outbox,
        saved: () => intake.waits.check(),
        report: this.#report,
      })
    this.#member = new Member({
      ...where,
      id: this.id,
      name: `station-client/${PROTOCOL}/${name}`,
      progress: intake.progress,
      stash: this.#stash,
      host: bus ? withBus(host, bus, this.#reportSoon) : host,
      settings: () => this.#settings,
      waits: () => !!(intake.requests.count || intake.waits.count),
      status: () => intake.status,
      interrupt: (until) =>
        intake.requests.reject(
          interruptedError,
          ({ asked, seq }) => seq <= this.#member.outbox.acknowledgedTo || asked > until,
        ),
      apply: pacer((news) => intake.apply(news)),
      report: this.#report,
    })
    this.#tellChanges = changeEmitter(this, () => this)
  }

  override addEventListener<K extends keyof StationEventMap<T>>(
    type: K,
    listener: (event: StationEventMap<T>[K]) => void,
    options?: boolean | AddEventListenerOptions,
  ): void
  override addEventListener(...call: Parameters<EventTarget['addEventListener']>): void
  override addEventListener(...call: Parameters<EventTarget['addEventListener']>): void {
    if (call[0] === 'message') this[OWNER] = undefined
    super.addEventListener(...call)
  }

  /** Whether this member holds the group's socket. */
  get leader(): boolean {
    return this.#member.leader
  }

  /** Whether the group's socket is open, whoever holds it. */
  get online(): boolean {
    return this.#intake.status === 'online'
  }

  get status(): Status {
    return this.#intake.status
  }

  /** How many of the group's messages wait to be written or, with `reliable`, to be acknowledged. */
  get pending(): number {
    return this.#member.outbox.count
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
    const { local, tag } = readOptions(options, ['local', 'tag'])
    const value = this.#copyForMembers(message)
    const { remote } = this.#intake
    if (remote) return remote.relay(value, { local, tag })
    this.#send(message, value, local, { values: [value], tags: tag ? [tag] : undefined })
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
    if (!this.#hasStation || this.#closed) return false
    const value = snapshot(message, this.#settings).copy
    const { remote } = this.#intake
    if (remote) return remote.transact<R>(value, { signal })
    const { outbox } = this.#member
    const frame = encode(value, this.#settings.codec, this.#settings, [REQUEST, outbox.nextKey])
    if (this.#intake.status === 'offline') return false
    if (!this.#hasRoom(frame)) throw queueFullError(message)

    // A request takes its place among the relays, so that one sender's messages stay in order.
    const entry = outbox.append(frame, this.#host.now())
    const response = this.#intake.requests.track(entry, signal, () => {
      if (outbox.awaits(entry)) this.#member.say({ entries: [tombstoneOf(entry, UNSENT)] })
      this.#recount()
    })
    this.#member.say({ entries: [entry] })
    this.#recount()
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
    const { remote } = this.#intake
    if (remote) return remote.subscribe(message, options)
    const key = keyOfMessage(message, settings.codec, settings)
    return this.#member.subscriptions.hold(key, signal, ...frames)
  }

  /** Resolves once the group's socket is open. Rejects with `bad-url` or `closed` if it never can be. */
  async whenOnline(options?: WaitOptions): Promise<void> {
    const isOnline = (): boolean => {
      if (this.#closed) throw closedError()
      if (!this.#hasStation)
        throw new StationError('bad-url', 'There is no station to wait for. Give a valid url.')
      return this.online
    }
    const probe = (): unknown => this.leader || this.#member.say({ probe: true })
    return this.#intake.waits.until(readOptions(options, ['signal']).signal, isOnline, probe)
  }

  /**
   * Resolves once the relays that this member has made so far no longer depend on any tab: they are stored, with
   * `durable`, or acknowledged, with `reliable`, or else written to the socket.
   */
  async flush(options?: WaitOptions): Promise<void> {
    const { remote } = this.#intake
    if (remote) return remote.flush(options)
    const stash = this.#stash
    const isSafe = safetyCheck(() => this.#member.outbox, stash)
    stash?.retry()
    return this.#intake.waits.until(readOptions(options, ['signal']).signal, () => {
      if (isSafe()) return true
      if (this.#closed) throw closedError()
      if (stash?.failure && this.#intake.status === 'offline') throw stash.failure
    })
  }

  /**
   * Drops all that the group has waiting for the station, from memory and from storage, as at a logout. It also
   * works after `close()`. Rejects with `storage` if stored relays may remain.
   */
  async clear(): Promise<void> {
    this.#member.drop(true)
    await this.#stash?.clear()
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
    this.#intake.close()
    const lost = this.#member.close()
    this.#life.abort()
    this.#intake.waits.check()
    if (lost) this.#report(unsentAtCloseError(lost))
    this.#tellChanges()
  }

  /**
   * The extension point, which the features stand on. `extension` hears the notes of those with the same name in
   * other members, and of who leaves and who leads.
   */
  extend(name: string, extension: Extension): ExtensionPort {
    const intake = this.#intake
    intake.extensions.add(name, extension)
    return {
      post: (note, to) => {
        const posted: Note = [name, this.#copyForMembers(note), to]
        if (this.#closed) return
        if (to === this.id) queueMicrotask(() => intake.apply({ from: to, notes: [posted] }))
        else if (intake.remote) intake.remote.post(posted)
        else if (to === 'station') this.#send(note, { [NOTE]: [name, posted[1]] })
        // A hidden page watches a leader only while that owes it an answer.
        else this.#member.say({ notes: [posted], probe: (to && to === intake.leaderId) || undefined })
      },
      leader: () => intake.leaderId,
      members: () => this.#member.others,
      ...this.#portParts,
      divert: (remote) => {
        this.#member.close()
        intake.remote = remote
        return (news) => {
          if (remote.id) Object.assign(this, { id: remote.id })
          intake.apply(news)
        }
      },
    }
  }

  /**
   * Changes the options, for the element. Those that choose the group must be as they were.
   * @internal
   */
  configure(options: StationOptions): void {
    const before = this.#settings
    this.#settings = readSettings(options, this.#reportSoon)
    if (!this.#closed && !this.#intake.remote) this.#member.reconfigured(before)
  }

  get #closed(): boolean {
    return this.#intake.status === 'closed'
  }

  get #hasStation(): boolean {
    return this.#intake.status !== 'local'
  }

  #copyForMembers(message: unknown): unknown {
    const { copy } = snapshot(message, this.#settings)
    this.#settings.bus?.check?.(copy)
    return copy
  }

  /** Queues `value`, the copy of `message`, unless it is `local`, and tells the members of that and of `news`. */
  #send(message: unknown, value: unknown, local?: boolean, news: Update = {}): void {
    const { outbox } = this.#member
    const envelope = this.#intake.progress && [RELAY, outbox.nextKey]
    const frame = this.#url && !local && encode(value, this.#settings.codec, this.#settings, envelope)
    const entry = frame && this.#hasRoom(frame) && outbox.append(frame, 0)
    if (entry) news.entries = [entry]
    this.#member.say(news)
    if (entry) this.#stash?.keep(entry)
    else if (frame) this.#report(queueFullError(message))
    this.#recount()
  }

  #hasRoom(frame: Frame): boolean {
    const { count, bytes } = this.#member.outbox
    const { maxQueueMessages, maxQueueBytes } = this.#settings
    // A burst on its way to an open socket is not waiting for anything, so only its size is bounded.
    return (this.online || count < maxQueueMessages) && bytes + sizeOf(frame) <= maxQueueBytes
  }
}
