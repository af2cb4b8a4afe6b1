import type { Lease } from '../group/lease.js'
import type { Settings } from '../options.js'
import type { InboundBatcher } from '../platform/inbound-batcher.js'
import type { Platform } from '../platform/platform.js'
import { guardedTransport, type Socket } from '../platform/transport.js'
import type { Fault, RetryState, Update } from '../protocol/messages.js'
import { AbortScopes } from '../util/abort.js'
import { backoff } from '../util/backoff.js'
import { decode, type Frame } from '../wire/codec.js'
import { PUSH } from '../wire/frames.js'
import { holdsWelcome } from '../wire/welcome.js'
import { closeFault, FORBIDDEN, INCOMPATIBLE, UNANSWERED_PING } from './faults.js'
import { handshakeFault, planAttempt, type Plan } from './handshake.js'
import { startHeartbeat } from './heartbeat.js'

/** A socket must last this long to reset the backoff, or a server that accepts and closes would be hammered. */
export const STABLE_MS = 10_000
/** A handshake that has failed this often in a row may work better in another member. */
export const HANDSHAKE_TRIES = 3
/** While the browser says that it has no network, the backoff is this many doublings ahead. */
const OFFLINE_STEPS = 3
const POLICY_VIOLATION = 1008

interface Dialled {
  /** `greeting` is the wait for a reliable station's welcome. */
  phase: 'opening' | 'greeting' | 'open'
  socket: Socket
  /** Each is a heartbeat at one interval. */
  beats: AbortScopes
  alive?: () => void
}

type State = { phase: 'waiting' | 'refused' | 'shaking' } | Dialled

export interface ConnectionParts {
  url: string
  host: Platform
  settings: () => Settings
  turn: AbortSignal
  lease: Lease
  /** How the last leader left things. */
  link: RetryState
  /** No attempt is made before this has settled. */
  prepared?: Promise<unknown>
  /** Set on the reliable wire. */
  greeter?: {
    /** Sends the hello. */
    greet(socket: Socket): void
    /** Whether the station has ever welcomed the group, so that its silence is the link's fault. */
    isKnown(): boolean
  }
  /** Whether one post may hold several of the socket's frames. */
  mayGather: () => boolean
  /** `stuck` says that the attempt failed for a reason that another member may not have. */
  tell: (news: Update, socket?: Socket, stuck?: boolean) => void
}

/** The leader's socket, opened again whenever it is lost. It tells what happens as news for the group. */
export class Connection {
  link: RetryState
  /** Whether this page was forbidden its last attempt. */
  blocked = false
  readonly #parts: ConnectionParts
  /** Each is an attempt or a wait. */
  readonly #steps: AbortScopes
  #state: State = { phase: 'refused' }
  #failedHandshakes = 0
  #incoming?: InboundBatcher

  /** Makes the first attempt at once, unless the group is refused, and goes on until its turn ends. */
  constructor(parts: ConnectionParts) {
    this.#parts = parts
    this.#steps = new AbortScopes(parts.turn)
    this.link = parts.link
    this.link = { ...this.link, failures: this.#failures, since: 0 }
    parts.host.onPage('online', parts.turn, () => this.#state.phase === 'waiting' && this.#attempt())
    if (this.link.refused) parts.tell({ link: this.link, status: 'offline' })
    else this.#attempt()
  }

  /** Tries now, unless an attempt is under way or has succeeded. With `anew`, it gives that up too. */
  retry(anew?: boolean): void {
    const { phase } = this.#state
    this.link = { ...this.link, failures: 0, refused: 0 }
    if (anew && phase === 'open') this.#parts.tell({ status: 'connecting' })
    if (anew || phase === 'waiting' || phase === 'refused') this.#attempt()
  }

  /** Tells of the frames that it has held back, for a leader whose turn is about to end. Listeners may run in this call. */
  tellHeld(): void {
    this.#incoming?.flush()
  }

  /** Starts the heartbeat over, at its present interval. */
  beat(): void {
    const { host, settings, lease, greeter } = this.#parts
    const state = this.#state
    if (state.phase !== 'open') return
    state.alive = startHeartbeat({
      socket: state.socket,
      settings,
      clock: host,
      lease,
      signal: state.beats.next(),
      silent: () => this.#fail(greeter ? undefined : UNANSWERED_PING),
    })
  }

  get #failures(): number {
    const { failures, since } = this.link
    return since && this.#parts.host.now() - since >= STABLE_MS ? 0 : failures
  }

  #attempt(): void {
    const { url, host, settings, prepared, greeter } = this.#parts
    const { handshake, connectTimeoutMs } = settings()
    const signal = this.#steps.next()
    const failHandshake = (cause: unknown): void => {
      if (!signal.aborted) this.#fail(handshakeFault(cause), ++this.#failedHandshakes >= HANDSHAKE_TRIES)
    }
    if (signal.aborted) return
    this.#state = { phase: 'shaking' }
    host.after(connectTimeoutMs, signal, () => {
      const { phase } = this.#state
      if (phase === 'shaking' && handshake) failHandshake('it took over connectTimeoutMs')
      else if (phase !== 'open')
        this.#fail(phase === 'greeting' && !greeter?.isKnown() ? INCOMPATIBLE : undefined)
    })
    if (!handshake && !prepared) return this.#open(planAttempt(url, settings()), signal, failHandshake)

    // The user's code runs in a turn of its own, where it may call the client.
    Promise.resolve(prepared)
      .then(() => (signal.aborted ? undefined : handshake?.({ signal })))
      .then(
        (result) => signal.aborted || this.#open(planAttempt(url, settings(), result), signal, failHandshake),
      )
      .catch(failHandshake)
  }

  #open({ url, protocols, first, ready }: Plan, signal: AbortSignal, fail: (cause: unknown) => void): void {
    const { host, settings, lease, greeter, mayGather, tell } = this.#parts
    const online = (): void => {
      state.phase = 'open'
      this.#failedHandshakes = 0
      this.link = { ...this.link, since: host.now() }
      this.beat()
      tell({ link: this.link, status: 'online' }, socket)
    }

    const begin = (): void => {
      state.phase = 'opening'
      if (first.length) lease.whenFresh(() => first.forEach((frame) => socket.send(frame)))
      if (!ready) online()
    }

    const awaitsReady = (): boolean => !signal.aborted && state.phase === 'opening'
    const isReady = (value: unknown): unknown => {
      const [kind, , , pushed] = greeter ? (value as unknown[]) : [PUSH, 0, 0, value]
      return kind === PUSH && ready?.(pushed)
    }

    const receiveEarly = (frame: Frame): void => {
      const isGreeting = state.phase === 'greeting'
      // Until it has read the hello, the station takes this for a plain client. The session has those frames too.
      if (isGreeting && !holdsWelcome(frame)) return
      tell({ frames: [frame] })
      if (isGreeting) return void (signal.aborted || begin())
      // `ready` may be async, and its promise must not pass for a yes.
      if (awaitsReady())
        new Promise((resolve) => resolve(isReady(decode(frame)))).then(
          (yes) => yes && awaitsReady() && online(),
          fail,
        )
    }

    const { transport } = settings()
    // The user's transport chooses for itself which frames come in one task.
    const incoming = (this.#incoming = transport
      ? undefined
      : host.gatherer?.(signal, (frames) => tell({ frames, gathered: true })))
    let socket: Socket
    try {
      socket = (transport ? guardedTransport(transport) : host.transport)(url, protocols, signal, {
        opened: () => {
          if (!greeter) return begin()
          state.phase = 'greeting'
          greeter.greet(socket)
        },
        received: (frame) => {
          state.alive?.()
          if (state.phase !== 'open') receiveEarly(frame)
          else if (incoming) incoming.add(frame)
          else tell({ frames: [frame] })
          if (!mayGather()) incoming?.flush()
        },
        ended: (code = 0, reason = '') => {
          const end = (): void => {
            if (signal.aborted) return
            if (code === POLICY_VIOLATION || settings().finalCodes.includes(code)) this.#refuse(code)
            else this.#fail(closeFault(code, reason, state.phase === 'greeting'))
          }
          if (incoming) incoming.end(end)
          else end()
        },
      })
    } catch {
      this.blocked = true
      // The browser's own error quotes the whole URL, so it is not passed on.
      return this.#fail(FORBIDDEN, true)
    }
    const state: Dialled = { phase: 'opening', socket, beats: new AbortScopes(signal) }
    this.#state = state
    this.blocked = false
  }

  #refuse(code: number): void {
    this.#steps.end()
    this.#state = { phase: 'refused' }
    this.link = { failures: 0, since: 0, refused: code }
    this.#parts.tell({ link: this.link, status: 'offline' })
  }

  #fail(fault?: Fault, stuck?: boolean): void {
    const { host, settings, lease, tell } = this.#parts
    const signal = this.#steps.next()
    const failures = this.#failures
    const delay = backoff(failures + (host.seemsOffline() ? OFFLINE_STEPS : 0), host.random(), settings())
    this.#state = { phase: 'waiting' }
    this.link = { failures: failures + 1, since: 0, refused: 0 }
    // A leader that was stopped meanwhile may have been replaced.
    host.after(delay, signal, () => lease.whenFresh(() => signal.aborted || this.#attempt()))
    tell({ faults: fault ? [fault] : [], link: this.link, status: 'offline' }, undefined, stuck)
  }
}
