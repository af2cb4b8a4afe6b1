import {
  closedError,
  errorOf,
  interruptedError,
  queueFullError,
  type Report,
  type StationError,
} from '../../errors.js'
import { emit, errorReporter } from '../../events.js'
import type { Note, Remote, RemoteUpdate } from '../../extensions.js'
import { defaults, type RelayOptions, type SubscribeOptions, type WaitOptions } from '../../options.js'
import { abortable, AbortScopes, childOf, releasable, type Settlers } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { deserializeError } from '../serialized-error.js'
import { checkOptionsWithSignal, copyOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { HOST_JOINED, HOST_LEFT } from './guests.js'
import {
  CONNECT,
  INVITE,
  onWindowMessage,
  openPort,
  postToWindow,
  type BridgeTarget,
  type GuestRequest,
  type HostResponse,
  type HostUpdate,
  type PortMessage,
  type Send,
  type Welcome,
} from './port.js'

/** How long a guest without a host is `connecting`, before it is `offline`. */
const CONNECTING_MS = 3000

/** A request that the host has not answered yet. A subscription stays pending for as long as it is held. */
interface PendingRequest extends Settlers<unknown> {
  request: GuestRequest
  sent?: boolean
}

/** One attempt to reach the host. */
interface HostConnection {
  lifetime: AbortController
  send: Send
  /** Set once the host's `welcome` has arrived. */
  hostId?: string
}

const unconfirmedRelayError = (message: unknown): StationError =>
  errorOf(
    'interrupted',
    'host-lost',
    'The host went away before it confirmed this message, so the message may be lost. Send it again if that is safe.',
    { data: message },
  )

const bridgeWasDownError = (): StationError =>
  errorOf(
    'interrupted',
    'bridge-down',
    'The bridge was down, so messages may have been missed. Ask for the present state.',
  )

/**
 * The guest's side of a bridge. It takes the place of its client's group: each call on the client becomes a request to
 * the host, and each update from the host is applied to the client.
 */
export class Guest implements Remote {
  id?: string
  leaderId?: string
  readonly #engine: Engine
  readonly #target: BridgeTarget
  /** Aborts when the bridge ends. */
  readonly #signal: AbortSignal
  readonly #updateClient: (update: RemoteUpdate) => void
  readonly #report: Report
  readonly #pending = new Map<number, PendingRequest>()
  /** The members whose notes have arrived. When the host is lost, the extensions are told that these have left. */
  readonly #knownMembers = new Set<string>()
  readonly #offlineTimer: AbortScopes
  #lastRequestId = 0
  /** The hash of the group key that the latest host sent. */
  #groupHash?: number
  #connection?: HostConnection

  constructor(engine: Engine, target: BridgeTarget, signal: AbortSignal) {
    this.#engine = engine
    this.#target = target
    this.#signal = signal
    this.#offlineTimer = new AbortScopes(signal)
    this.#report = errorReporter(engine)
    this.#updateClient = engine.extend('bridge', { signal }).divert(this)
    onWindowMessage(target, INVITE, signal, ({ host }) => {
      if (host !== this.#connection?.hostId) this.#connect()
    })
    // The port stays open after this `bye`, because the page's own `pagehide` listeners may still relay.
    runtime.onPage('pagehide', signal, () => this.#connection?.send({ bye: true }))
    signal.addEventListener('abort', () => {
      this.#cancelPending('stopped', 'The bridge ended')
      engine.close()
    })
    const onPageShow = ({ persisted }: PageTransitionEvent): void => {
      if (persisted) this.#connect()
    }
    addEventListener('pageshow', onPageShow, { signal })
    this.#connect()
  }

  relay(message: unknown, options?: RelayOptions): void {
    if (this.#isQueueFull) this.#report(queueFullError(message))
    else this.#request({ kind: 'relay', message, options }).catch(this.#report)
  }

  async transact<R>(message: unknown, options?: WaitOptions): Promise<R | false> {
    if (!this.#isConnected && this.#engine.status === 'offline') return false
    return this.#request({ kind: 'transact', message }, options?.signal) as Promise<R | false>
  }

  subscribe(message: unknown, { unsubscribe, late, signal }: SubscribeOptions = {}): () => void {
    const subscription = new AbortController()
    const request = copyOf({ kind: 'subscribe' as const, message, options: { unsubscribe, late } })
    this.#request(request, subscription.signal).catch((error: StationError) => {
      if (!subscription.signal.aborted && !this.#signal.aborted) this.#report(error)
    })
    return releasable(signal, () => subscription.abort())
  }

  async flush(options?: WaitOptions): Promise<void> {
    const { signal } = checkOptionsWithSignal(options)
    if (this.#signal.aborted) throw closedError()
    await this.#request({ kind: 'flush' }, signal)
  }

  /**
   * While there is no host, only notes to the whole group are queued. A note that is dropped, or lost with its host,
   * raises no error, because each feature announces its state again when the next host connects.
   */
  post(note: Note): void {
    const [, , recipient] = note
    if (this.#isConnected || (!recipient && !this.#isQueueFull))
      this.#request({ kind: 'note', message: note }).catch(this.#report)
  }

  get #isConnected(): boolean {
    return !!this.#connection?.hostId
  }

  get #isQueueFull(): boolean {
    return !this.#isConnected && this.#pending.size >= defaults.maxQueueMessages
  }

  /** Sends a request, or queues it until a host connects. Settles with the host's response. */
  #request(fields: Omit<GuestRequest, 'id'>, signal?: AbortSignal): Promise<unknown> {
    this.#lastRequestId++
    const id = this.#lastRequestId
    return abortable(signal, (settlers) => {
      const pending: PendingRequest = { ...settlers, request: { ...fields, id } }
      this.#pending.set(id, pending)
      this.#sendIfConnected(pending)
      return () => {
        this.#pending.delete(id)
        if (pending.sent && signal?.aborted) this.#connection?.send({ order: { id, kind: 'cancel' } })
      }
    })
  }

  #sendIfConnected(pending: PendingRequest): void {
    pending.sent = this.#isConnected
    if (pending.sent) this.#connection?.send({ order: pending.request })
  }

  /** Ends the present connection, if there is one, and offers the host a new port. */
  #connect(): void {
    const previous = this.#connection
    this.#connection = undefined
    previous?.lifetime.abort()
    // After an attempt that no host answered, the outage has been handled already and its timer must not restart.
    if (!previous || previous.hostId) this.#beginOutage()
    if (this.#target.window.closed) this.#engine.close()
    if (this.#signal.aborted) return

    const { port1, port2 } = new MessageChannel()
    const lifetime = childOf(this.#signal)
    const send = openPort({
      port: port1,
      target: this.#target,
      lifetime,
      onMessage: (message) => this.#onMessage(message),
      waitForFirstMessage: true,
    })
    this.#connection = { lifetime, send }
    lifetime.signal.addEventListener('abort', () => {
      if (this.#connection?.lifetime === lifetime && !this.#signal.aborted) this.#connect()
    })
    postToWindow(this.#target, { kind: CONNECT }, [port2])
  }

  /**
   * Handles having no host. A request that was sent may have been performed, so it is settled and never sent again.
   * Unsent requests and all subscriptions wait for the next host.
   */
  #beginOutage(): void {
    const gone = [...this.#knownMembers]
    this.#knownMembers.clear()
    this.leaderId = undefined
    for (const { request, sent, resolve, reject } of this.#pending.values()) {
      if (!sent || request.kind === 'subscribe') continue
      if (request.kind === 'note') resolve(undefined)
      else reject(request.kind === 'relay' ? unconfirmedRelayError(request.message) : interruptedError())
    }
    runtime.after(CONNECTING_MS, this.#offlineTimer.next(), () => {
      for (const { request, resolve } of this.#pending.values()) {
        if (request.kind === 'transact') resolve(false)
      }
      this.#updateClient({ status: 'offline' })
    })
    this.#updateClient({ gone, status: 'connecting' })
  }

  /**
   * Settles every pending request. A relay that was sent raises no error, as it arrives whether or not it is
   * answered.
   */
  #cancelPending(reason: 'group-changed' | 'stopped', cause: string): void {
    const text = `${cause}, so this pending message, request or subscription was cancelled.`
    for (const { request, sent, resolve, reject } of this.#pending.values()) {
      if (request.kind === 'note' || (request.kind === 'relay' && sent)) resolve(undefined)
      else reject(errorOf('closed', reason, text, { data: request.message }))
    }
  }

  #onMessage({ welcome, news: update, outcome: response, bye }: PortMessage): void {
    if (welcome) this.#onWelcome(welcome)
    if (update) this.#onUpdate(update)
    if (response) this.#onResponse(response)
    if (bye) this.#connect()
  }

  #onWelcome({ host, id, group }: Welcome): void {
    if (!this.#connection) return
    const isReconnection = this.#groupHash === group
    const hasGroupChanged = this.#groupHash !== undefined && !isReconnection
    if (hasGroupChanged) {
      // Another group usually means another user, and what was queued for one user must not be sent as the next.
      this.#cancelPending('group-changed', 'The host changed its group')
      this.#updateClient({ hasChangedGroup: true })
      emit(this.#engine, HOST_LEFT, null)
      emit(this.#engine, HOST_JOINED, null)
    }
    this.#groupHash = group
    this.#offlineTimer.end()
    this.id = id
    this.#connection.hostId = host
    for (const pending of this.#pending.values()) this.#sendIfConnected(pending)
    if (!isReconnection) return
    this.#report(bridgeWasDownError())
    this.#updateClient({ gap: true, gapReason: 'bridge-down' })
  }

  #onUpdate({
    from,
    values,
    tags,
    isRetained,
    notes,
    gone = [],
    status,
    closed,
    gap,
    gapReason,
    rejoined,
    leader,
  }: HostUpdate): void {
    if (from && from !== 'station' && notes) this.#knownMembers.add(from)
    for (const id of gone) this.#knownMembers.delete(id)
    this.leaderId = leader
    // The host sends one message in each update, with an empty tag if the message has none.
    const hasTag = !!tags?.[0]
    this.#updateClient({
      from,
      values,
      tags: hasTag ? tags : undefined,
      isRetained,
      notes,
      gone,
      status,
      closed,
      gap,
      gapReason,
      rejoined,
    })
  }

  #onResponse({ id, value, error }: HostResponse): void {
    if (!id) {
      if (error) this.#report(deserializeError(error) as StationError)
      return
    }
    const pending = this.#pending.get(id)
    if (error) pending?.reject(deserializeError(error))
    else if (pending?.request.kind !== 'subscribe') pending?.resolve(value)
  }
}
