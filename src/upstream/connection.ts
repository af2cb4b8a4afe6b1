import type { Settings } from '../options.js'
import type { InboundBatcher } from '../platform/inbound-batcher.js'
import type { Platform } from '../platform/platform.js'
import type { RetryAdvice, Socket, TransportListener } from '../platform/transport.js'
import {
  DISCONNECTED,
  type Closure,
  type Failure,
  type Fault,
  type Frames,
  type Resumption,
  type RetryState,
  type StatusChange,
} from '../protocol/messages.js'
import { AbortScopes, unlessAborted } from '../util/abort.js'
import { backoff } from '../util/backoff.js'
import { isCount, LONGEST_MS } from '../util/validate.js'
import { isFrame, type Frame } from '../wire/codec.js'
import { encodeMessage, isStandard, valueOf, type Inbound } from '../wire/dialect.js'
import { PUSH, REASON } from '../wire/frames.js'
import { FORBIDDEN_ROOM, isLoginRefusal, TOKEN_ACCEPTED, TOKEN_WANTED, tokenFrame } from '../wire/tokens.js'
import { holdsWelcome } from '../wire/welcome.js'
import {
  ABNORMAL_CLOSURE,
  closeFault,
  FORBIDDEN,
  INCOMPATIBLE,
  loginFault,
  NORMAL_CLOSURE,
  POLICY_VIOLATION,
  UNANSWERED_PING,
} from './faults.js'
import { guardedTransport } from './guarded-transport.js'
import { handshakeFault, planAttempt, type AttemptPlan } from './handshake.js'
import { Heartbeat } from './heartbeat.js'
import type { LeaseCheck } from './lease-check.js'
import { screen } from './screen.js'
import { fetchToken, withToken } from './token.js'

/** A socket must last this long to reset the backoff, or a server that accepts and then closes would be hammered. */
export const STABLE_MS = 10_000
/** A handshake that has failed this often in a row may work better in another member. */
export const HANDSHAKE_TRIES = 3
/** While the browser says that it has no network, the backoff is this many doublings ahead. */
const OFFLINE_STEPS = 3
/** A station closes a socket that it refuses as soon as that has opened. One that stays open for this long is admitted. */
const ADMISSION_MS = 500
const BY_DISCONNECT: Closure = { code: NORMAL_CLOSURE, reason: '', final: true }

/** An attempt that has a socket. */
interface Attempted {
  /**
   * `opening` includes the wait for the handshake's `ready`. `greeting` is the wait for a reliable station's welcome.
   * `admitting` is the wait to see whether the station refuses the user, in which case all that was written would be lost.
   */
  phase: 'opening' | 'admitting' | 'greeting' | 'open'
  socket: Socket
  plan: AttemptPlan
  /** Aborts when the attempt is over. */
  signal: AbortSignal
  heartbeat: Heartbeat
  /** The pings start over whenever their interval changes. */
  pings: AbortScopes
  /** Writes a message at once, for the user's `intercept` and `ready`. */
  reply: (message: unknown) => void
  hasOpened?: boolean
  /** Whether the transport has given a cursor with a frame. */
  hasCursors?: boolean
}

/** `waiting` is the backoff, and `preparing` is the wait for storage, the token and the user's handshake. */
type State = { phase: 'waiting' | 'refused' | 'preparing' } | Attempted

export interface ConnectionListener {
  /** `socket` is set if the status is `online`. */
  onStatus(change: StatusChange, socket?: Socket): void
  /** An attempt has failed for a reason that another member may not have. The connection is offline, and retries. */
  onLocalFailure(failure: Failure): void
  /** `onPassedOn` is called once the other members have been sent the frames. */
  onFrames(frames: Frames, onPassedOn?: () => void): void
  onNotice(notice: Failure | Resumption): void
}

export interface ConnectionDeps {
  url: string
  platform: Platform
  settings: () => Settings
  /** Aborts when this member's term as leader ends. */
  term: AbortSignal
  lease: LeaseCheck
  /** The backoff as the last leader left it. */
  retryState: RetryState
  /** No attempt is made before this has settled. */
  prepared?: Promise<unknown>
  /** Resolves with the server's own cursor, once this member has read all that the last socket gave the group. */
  readCursor(): Promise<unknown>
  /** Set on the reliable wire. */
  greeter?: {
    sendHello(socket: Socket): void
    /** Whether the station has ever welcomed the group. If so, its silence is the link's fault. */
    hasBeenWelcomed(): boolean
  }
  /** Whether one post may hold several of the socket's frames. */
  canBatch: () => boolean
  listener: ConnectionListener
}

/** The leader's socket, which is opened again whenever it is lost. */
export class Connection {
  retryState: RetryState
  /** Whether this page was forbidden its last attempt, as by a Content Security Policy. */
  isBlocked = false
  readonly #deps: ConnectionDeps
  /** Each scope is one attempt, or one wait between attempts. */
  readonly #scopes: AbortScopes
  #state: State = { phase: 'refused' }
  readonly #silentSockets = { count: 0 }
  #failedHandshakes = 0
  #hasBeenRefused = false
  #inbound?: InboundBatcher

  /** Makes the first attempt at once, unless the station has refused the group, and goes on until the term ends. */
  constructor(deps: ConnectionDeps) {
    const { platform, term, retryState, listener } = deps
    this.#deps = deps
    this.#scopes = new AbortScopes(term)
    this.retryState = { ...retryState, failures: this.#countFailures(retryState), since: 0 }
    platform.onPage('online', term, () => {
      if (this.#state.phase === 'waiting') this.#attempt()
    })
    const closed = retryState.refused === DISCONNECTED ? BY_DISCONNECT : undefined
    if (retryState.refused) listener.onStatus({ link: this.retryState, status: 'offline', closed })
    else this.#attempt()
  }

  /** Tries now, unless an attempt is under way or has succeeded. */
  retry(): void {
    const { phase } = this.#state
    this.#resetBackoff()
    if (phase === 'waiting' || phase === 'refused') this.#attempt()
  }

  /** Closes the socket, and makes no attempt until `retry`. */
  stop(): void {
    if (this.retryState.refused !== DISCONNECTED) this.#endForGood(DISCONNECTED, BY_DISCONNECT)
  }

  /** Gives up the present attempt or socket, if there is one, and tries again now. */
  restart(): void {
    this.#resetBackoff()
    if (this.#state.phase === 'open') this.#deps.listener.onStatus({ status: 'connecting' })
    this.#attempt()
  }

  /** Passes on the frames that are held back, before the leader's term ends. Users' listeners may run in this call. */
  flushInbound(): void {
    this.#inbound?.flush()
  }

  /** Starts the heartbeat over, at the interval that the settings now give. */
  restartHeartbeat(): void {
    const state = this.#state
    if (state.phase === 'open') state.heartbeat.start(state.pings.next())
  }

  #resetBackoff(): void {
    this.retryState = { ...this.retryState, failures: 0, refused: 0 }
  }

  #countFailures({ failures, since }: RetryState): number {
    const wasStable = since > 0 && this.#deps.platform.now() - since >= STABLE_MS
    return wasStable ? 0 : failures
  }

  #attempt(): void {
    const { url, platform, settings, prepared } = this.#deps
    const { handshake, transport, cursor: findsCursor, tokenUrl, codec, connectTimeoutMs } = settings()
    const signal = this.#scopes.next()
    if (signal.aborted) return
    this.#state = { phase: 'preparing' }
    platform.after(connectTimeoutMs, signal, () => this.#onTimeout(signal))
    if (!handshake && !prepared && !transport && !tokenUrl)
      return this.#open(planAttempt(url, settings()), signal)

    // The user's code runs in a microtask of its own, where it is safe for it to call the client.
    const prepare = async (): Promise<void> => {
      await prepared
      const cursor = findsCursor || transport ? await this.#deps.readCursor() : undefined
      const result = signal.aborted ? undefined : await handshake?.({ signal, cursor })
      const plan = planAttempt(url, settings(), result)
      const token = tokenUrl && !signal.aborted ? await this.#fetchToken(signal) : undefined
      if (token) plan.url = withToken(plan.url, token, { canRenew: !transport && isStandard(codec) })
      if (!signal.aborted) this.#open(plan, signal, cursor)
    }
    prepare().catch((cause) => this.#failHandshake(signal, cause))
  }

  /** Ends the attempt if there is no token. */
  async #fetchToken(signal: AbortSignal): Promise<string | undefined> {
    const result = await fetchToken(this.#deps.settings().tokenUrl, signal)
    if (signal.aborted) return
    if ('token' in result) return result.token
    if ('closed' in result) this.#endForGood(result.closed.code, result.closed)
    else this.#fail(result.fault)
  }

  /** If this fails, the station asks again, until the token expires. */
  async #renewToken({ socket, signal }: Attempted): Promise<void> {
    const result = await fetchToken(this.#deps.settings().tokenUrl, signal)
    if ('token' in result) socket.send(tokenFrame(result.token))
  }

  /** The frame that the handshake's `ready` waits for may be behind a large one. That extends the time once. */
  #onTimeout(signal: AbortSignal, { isExtended = false } = {}): void {
    const { platform, settings, greeter } = this.#deps
    const { handshake, connectTimeoutMs } = settings()
    const state = this.#state
    const downloadMs = state.phase === 'opening' && !isExtended ? state.heartbeat.downloadMs : 0
    if (downloadMs)
      platform.after(downloadMs + connectTimeoutMs, signal, () =>
        this.#onTimeout(signal, { isExtended: true }),
      )
    else if (state.phase === 'preparing' && handshake)
      this.#failHandshake(signal, 'it took over connectTimeoutMs')
    else if (state.phase === 'greeting' && !greeter?.hasBeenWelcomed()) this.#fail(INCOMPATIBLE)
    else if (state.phase !== 'open') this.#fail()
  }

  #open(plan: AttemptPlan, signal: AbortSignal, cursor?: unknown): void {
    const { platform, settings, listener } = this.#deps
    const { transport } = settings()
    const publish = (notice: Failure | Resumption): void => listener.onNotice(notice)
    const openSocket = transport
      ? guardedTransport(transport, { settings: settings(), cursor, publish })
      : platform.transport
    // The user's transport chooses for itself which frames come in one task.
    const inbound = transport
      ? undefined
      : platform.inboundBatcher?.(signal, (frames) => listener.onFrames({ frames, gathered: true }), platform)
    this.#inbound = inbound
    let socket: Socket
    try {
      socket = openSocket(plan.url, plan.protocols, signal, {
        opened: () => this.#onOpened(attempt),
        received: (frame, extras) => this.#onFrame(attempt, frame, extras),
        ended: (code = 0, reason = '', advice = {}) => {
          const onEnded = unlessAborted(signal, () =>
            this.#onEnded(attempt, code, reason, Object(advice) as RetryAdvice),
          )
          if (inbound) inbound.end(onEnded)
          else onEnded()
        },
      })
    } catch {
      this.isBlocked = true
      // The browser's own error quotes the whole URL, which may hold a token, so it is not passed on.
      return listener.onLocalFailure(this.#backOff(FORBIDDEN))
    }
    const attempt = this.#attemptOn(socket, plan, signal)
    this.#state = attempt
    this.isBlocked = false
  }

  #attemptOn(socket: Socket, plan: AttemptPlan, signal: AbortSignal): Attempted {
    const { platform, settings, lease, greeter } = this.#deps
    const heartbeat = new Heartbeat({
      socket,
      settings,
      clock: platform,
      lease,
      silentSockets: this.#silentSockets,
      // The reliable wire loses nothing with its socket, so it has no fault to report.
      onSilent: () =>
        this.#fail(greeter ? undefined : UNANSWERED_PING, {
          code: ABNORMAL_CLOSURE,
          reason: '',
          final: false,
        }),
    })
    const send = (frame: Frame): boolean => {
      heartbeat.onSending(frame)
      return socket.send(frame)
    }
    return {
      phase: 'opening',
      socket: { ...socket, send },
      plan,
      signal,
      heartbeat,
      pings: new AbortScopes(signal),
      reply(message) {
        const frame = encodeMessage(message, settings())
        lease.whenFresh(unlessAborted(signal, () => send(frame)))
      },
    }
  }

  #onOpened(attempt: Attempted): void {
    const { greeter, platform, settings } = this.#deps
    attempt.hasOpened = true
    if (greeter) {
      attempt.phase = 'greeting'
      greeter.sendHello(attempt.socket)
    } else if (settings().tokenUrl || this.#hasBeenRefused) {
      attempt.phase = 'admitting'
      platform.after(ADMISSION_MS, attempt.signal, () => this.#admit(attempt))
    } else this.#sendFirst(attempt)
  }

  #admit(attempt: Attempted): void {
    if (attempt.phase === 'admitting') this.#sendFirst(attempt)
  }

  /** Sends the handshake's `first` messages, and goes online unless the handshake has a `ready` to wait for. */
  #sendFirst(attempt: Attempted): void {
    const { first, ready } = attempt.plan
    attempt.phase = 'opening'
    if (first.length) this.#deps.lease.whenFresh(() => first.forEach((frame) => attempt.socket.send(frame)))
    if (!ready) this.#goOnline(attempt)
  }

  #goOnline(attempt: Attempted): void {
    attempt.phase = 'open'
    this.#failedHandshakes = 0
    this.retryState = { ...this.retryState, since: this.#deps.platform.now() }
    this.restartHeartbeat()
    this.#deps.listener.onStatus(
      { link: this.retryState, status: 'online', protocol: attempt.socket.protocol?.() || undefined },
      attempt.socket,
    )
  }

  #onFrame(attempt: Attempted, frame: Inbound, extras: Parameters<TransportListener['received']>[1]): void {
    const { listener, settings, canBatch } = this.#deps
    attempt.heartbeat.onFrame(isFrame(frame) ? frame : undefined)
    this.#admit(attempt)
    if (settings().tokenUrl && (frame === TOKEN_WANTED || frame === TOKEN_ACCEPTED))
      return frame === TOKEN_WANTED ? void this.#renewToken(attempt) : undefined
    if (attempt.phase === 'greeting') {
      // Until it has read the hello, the station takes this for a plain client. The session has those frames too.
      if (!isFrame(frame) || !holdsWelcome(frame)) return
      listener.onFrames({ frames: [frame] })
      if (!attempt.signal.aborted) this.#sendFirst(attempt)
      return
    }
    const onFault = (fault: Fault): void => listener.onNotice({ faults: [fault] })
    const { all, shown } = screen(frame, { settings: settings(), send: attempt.reply, onFault })
    const inbound = attempt.phase === 'open' ? this.#inbound : undefined
    // The user's `intercept` may have closed the client.
    if (attempt.signal.aborted) return
    if (inbound) {
      for (const each of shown) inbound.add(each)
      if (!canBatch()) inbound.flush()
    } else if (shown.length) {
      attempt.hasCursors ||= extras?.cursor !== undefined
      const cursors = shown.map((each) => (each === shown.at(-1) && extras?.cursor) || '')
      listener.onFrames({ frames: shown, ...(attempt.hasCursors && { cursors }) }, extras?.onPassedOn)
    } else extras?.onPassedOn()
    for (const each of all) this.#checkReady(attempt, each)
  }

  #checkReady(attempt: Attempted, frame: Inbound): void {
    const isAwaitingReady = (): boolean => !attempt.signal.aborted && attempt.phase === 'opening'
    const askReady = (): unknown => {
      const value = valueOf(frame, this.#deps.settings())
      if (!this.#deps.greeter) return attempt.plan.ready?.(value, attempt.reply)
      const [kind, , , pushed] = value as unknown[]
      return kind === PUSH && attempt.plan.ready?.(pushed, attempt.reply)
    }
    if (!isAwaitingReady()) return
    // `ready` may be async, and its promise must not pass for a yes.
    new Promise((resolve) => resolve(askReady())).then(
      (isReady) => {
        if (isReady && isAwaitingReady()) this.#goOnline(attempt)
      },
      (cause) => this.#failHandshake(attempt.signal, cause),
    )
  }

  #onEnded(attempt: Attempted, code: number, reason: string, advice: RetryAdvice): void {
    const { finalCodes, retryCodes } = this.#deps.settings()
    if (isLoginRefusal(code, String(reason)))
      return this.#onRefused(attempt, code, reason.slice(REASON.length))
    const isFinal = !!advice.final || code === POLICY_VIOLATION || finalCodes.includes(code)
    // A transport may give an event in place of a code.
    const knownCode = (isCount(code) && code) || ABNORMAL_CLOSURE
    const closed = { code: knownCode, reason: String(reason), final: isFinal && !retryCodes.includes(code) }
    if (closed.final) return this.#endForGood(knownCode, closed)
    // An attempt that has reached no server is no disconnection.
    const hasReachedServer = attempt.hasOpened || knownCode !== ABNORMAL_CLOSURE
    const fault = closeFault(code, closed.reason, attempt.phase === 'greeting')
    const retryMs = isCount(advice.retryMs) ? Math.min(advice.retryMs, LONGEST_MS) : undefined
    // A server that says when to come back has ended the connection on purpose.
    if (attempt.hasOpened && retryMs !== undefined) this.retryState = { ...this.retryState, failures: 0 }
    this.#fail(fault, hasReachedServer ? closed : undefined, retryMs)
  }

  /** Another attempt is worth making only if it will bring a new token. */
  #onRefused(attempt: Attempted, code: number, reason: string): void {
    const { settings, greeter } = this.#deps
    const { finalCodes, retryCodes, tokenUrl, handshake } = settings()
    const isHopeless = code === FORBIDDEN_ROOM || !(tokenUrl || handshake) || finalCodes.includes(code)
    const closed = { code, reason, final: isHopeless && !retryCodes.includes(code), login: true }
    const fault = loginFault(reason, attempt.phase === 'open' && !greeter)
    this.#hasBeenRefused = true
    if (closed.final) this.#endForGood(code, closed, [fault])
    else this.#fail(fault, closed)
  }

  #endForGood(refused: number, closed: Closure, faults?: Fault[]): void {
    this.#scopes.end()
    this.#state = { phase: 'refused' }
    this.retryState = { failures: 0, since: 0, refused }
    this.#deps.listener.onStatus({ link: this.retryState, status: 'offline', closed, faults })
  }

  #failHandshake(signal: AbortSignal, cause: unknown): void {
    if (signal.aborted) return
    const fault = handshakeFault(cause)
    this.#failedHandshakes++
    if (this.#failedHandshakes < HANDSHAKE_TRIES) this.#fail(fault)
    else this.#deps.listener.onLocalFailure(this.#backOff(fault))
  }

  #fail(fault?: Fault, closed?: Closure, retryMs?: number): void {
    this.#deps.listener.onStatus({ ...this.#backOff(fault, retryMs), status: 'offline', closed })
  }

  /** Ends the attempt, schedules the next, and returns what the group must be told. `retryMs` is the server's own wish. */
  #backOff(fault?: Fault, retryMs?: number): Failure {
    const { platform, settings, lease } = this.#deps
    const signal = this.#scopes.next()
    const failures = this.#countFailures(this.retryState)
    const ownDelay = backoff(
      failures + (platform.seemsOffline() ? OFFLINE_STEPS : 0),
      platform.random(),
      settings(),
    )
    const delay = failures ? Math.max(ownDelay, retryMs ?? 0) : (retryMs ?? ownDelay)
    this.#state = { phase: 'waiting' }
    this.retryState = { failures: failures + 1, since: 0, refused: 0 }
    // A leader that was paused during the wait may have been replaced.
    platform.after(delay, signal, () => lease.whenFresh(unlessAborted(signal, () => this.#attempt())))
    return { faults: fault ? [fault] : [], link: this.retryState }
  }
}
