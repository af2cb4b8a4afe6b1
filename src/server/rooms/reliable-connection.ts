import type { StationErrorCode } from '../../errors.js'
import type { Codec } from '../../util/clone.js'
import { setRecent } from '../../util/lru.js'
import { decode, type Frame } from '../../wire/codec.js'
import { WELCOME } from '../../wire/frames.js'
import { MAX_STREAMS, type AddressedFrame, type Write } from '../store/store.js'
import { closeCauses, type CloseCause } from './close-causes.js'
import type { ClientSocket } from './deps.js'
import type { EarlyMessages } from './early-messages.js'
import { Feed } from './feed.js'
import type { Recipient } from './frame-cache.js'
import type { HandlerContext } from './hooks.js'
import { runMessageHook } from './message-hook.js'
import type { Hello, Sequenced } from './read-frame.js'
import { failureFrame, protocolFrame, publicErrorText, refusalFrame, rejectionFrame } from './respond.js'
import type { SerialQueue } from './serial-queue.js'
import type { Services } from './services.js'
import type { OpenSession, SessionHolder } from './sessions.js'

const RESPONSE_MISSED =
  'The station had already received this request, and its response may have been missed. It was not run again.'

const NOT_STORED = 'The station could not store a message this large. Send less, or see its log.'

/** What the reliable wire needs from the connection that it runs on. */
export interface BaseConnection {
  readonly socket: ClientSocket
  readonly context: HandlerContext
  readonly userId?: string
  readonly recipient: Recipient
  readonly earlyMessages?: EarlyMessages
  /** Processes the client's frames in order. */
  readonly queue: SerialQueue
  /** The codec that `?codec=` in the URL names, or else that of the client's last frame. Unknown before the first. */
  readonly codec?: Codec
  /** False once the station has begun to close the socket, or has seen it close. */
  readonly isOpen: boolean
  close(cause: CloseCause): void
  /** Sends the room's retained messages. */
  replayRetained(): void
}

/** The reliable wire of one connection. It holds the client's session, and accepts each sequenced message only once. */
export class ReliableConnection implements SessionHolder {
  /** Exists once the client has been sent a welcome. */
  feed?: Feed
  readonly #services: Services
  readonly #base: BaseConnection
  readonly #codec: Codec
  #session?: OpenSession
  #isAccepting = true
  /** A client that resumed without a cursor will never be sent the responses that were stored before. */
  #resumedWithoutCursor = false

  constructor(services: Services, base: BaseConnection, codec: Codec) {
    this.#services = services
    this.#base = base
    this.#codec = codec
  }

  get sessionId(): string | undefined {
    return this.#session?.id
  }

  /**
   * Ignores all later sequenced messages. This must be called once a message has been skipped, because the
   * acknowledgement of a later message would cover the skipped one too.
   */
  stopAccepting(): void {
    this.#isAccepting = false
  }

  evict(): Promise<void> {
    this.stopAccepting()
    this.#base.close(closeCauses.superseded)
    return this.#base.queue.finished()
  }

  onSocketClosed(): void {
    this.feed?.stop()
    this.#base.queue.add(() => {
      if (this.#session) this.#services.sessions.release(this, this.#base.context.room, this.#session.id)
    })
  }

  /** The first hello opens a session. A later one rewinds the feed to its cursor, for a tab that has missed messages. */
  async onHello(hello: Hello): Promise<void> {
    const { store, sessions, logEvent } = this.#services
    const { room } = this.#base.context
    if (!this.#isAccepting || (this.#session && !this.feed)) return
    try {
      if (this.#session && this.feed) {
        const canRewind = (await sessions.checkCursor(room, this.#session, hello.cursor)) === 'valid'
        this.#sendWelcome(this.#session, canRewind ? hello.cursor : this.feed.sentCursor, canRewind)
        return
      }

      const session = await sessions.acquire(this, room, this.#base.userId, hello)
      this.#session = session
      const { head, isGapless } = session
      const isResumed = session.token === hello.token
      this.#resumedWithoutCursor = isResumed && hello.cursor === 0
      if (hello.token && !isGapless) {
        const explanation = isResumed
          ? 'the history no longer has the messages that it missed.'
          : 'its session is not known.'
        logEvent('A client could not resume', room, { explanation })
      }
      // What the session does not get from the history must be in the replay, so that must not lag behind.
      await store.caughtUp(room, head)
      const goesOn = isGapless && hello.cursor > 0
      this.#sendWelcome(session, goesOn ? hello.cursor : head, isGapless, head)
      this.#base.replayRetained()
      for (const { cursor, frame } of this.#base.earlyMessages?.take() ?? [])
        if (!goesOn && cursor <= head) store.append(room, { to: session.id, frame })
    } catch {
      // The store is unavailable, and has already logged why.
      this.#closeToResumeLater()
    }
  }

  /**
   * Accepts a relay or a request. Each one is written to the store, even a duplicate or a refused one, and is
   * acknowledged once that write is done.
   */
  onSequenced(incoming: Sequenced, bytes: number, onProcessed: () => void): Promise<void> | void {
    const { store, requests, onMessage, rules, limits, logEvent } = this.#services
    const session = this.#session
    if (!session || !this.#isAccepting) return onProcessed()
    const { id, stream, seq, isRequest, message, frame, received = '', error } = incoming
    const codec = this.#codec
    const context = { ...this.#base.context, signal: session.signal }
    const { room } = context
    const previousSeq = session.watermarks.get(stream) ?? 0

    const append = (write: Write, onAccepted?: () => void): void =>
      store.append(room, {
        ...write,
        from: session.id,
        sequence: { stream, seq, previousSeq },
        substitute: () => ({ to: session.id, frame: failureFrame(codec, NOT_STORED, 'too-large') }),
        onDone: (outcome, head) => {
          if (outcome === 'lost') this.#closeToResumeLater()
          else this.feed?.queueAck(stream, seq, head)
          if (outcome === 'accepted') onAccepted?.()
          onProcessed()
        },
      })
    const refuse = (text: string, code?: StationErrorCode): void => {
      const refusal = isRequest ? rejectionFrame(id, codec, text, code) : failureFrame(codec, text, code)
      append({ to: session.id, frame: refusal })
    }

    if (seq <= previousSeq) {
      if (isRequest && this.#resumedWithoutCursor)
        store.append(room, {
          to: session.id,
          frame: rejectionFrame(id, codec, RESPONSE_MISSED, 'interrupted'),
        })
      // The duplicate goes through the store too, so that it is not acknowledged before the original is stored.
      return append({})
    }
    setRecent(session.watermarks, stream, seq, MAX_STREAMS)

    if (error) {
      logEvent('Refused a message', room, { explanation: error.message })
      const text =
        error.reason === 'values'
          ? `The station takes messages of up to ${limits.maxValues} values. Send this one in parts, or as bytes.`
          : `The station takes messages that nest up to ${limits.maxDepth} levels. Set the client's maxDepth to match.`
      return refuse(text, error.code)
    }
    if (frame === undefined) {
      const substitute = (): AddressedFrame => ({
        to: session.id,
        frame: rejectionFrame(id, codec, NOT_STORED, 'too-large'),
      })
      const storeResponse = (response: Frame): Promise<unknown> =>
        new Promise((resolve) =>
          store.append(room, {
            frame: response,
            to: session.id,
            responseTo: id,
            substitute,
            onDone: resolve,
          }),
        )
      return append({ requestId: id }, () =>
        requests.run({ id, message, bytes, context, codec: this.#base.codec }, storeResponse),
      )
    }
    const refusal = rules.refusalOf(message, frame)
    if (refusal) return append({ to: session.id, frame: refusalFrame(codec, refusal, message) })
    if (!onMessage) return append({ frame, retain: rules.forClient(() => message, received) })
    return runMessageHook(onMessage, { message, frame }, { ...context, id }, limits).then(
      (hookFrame) =>
        append(
          hookFrame === undefined
            ? {}
            : { frame: hookFrame, retain: rules.forClient(() => decode(hookFrame), received) },
        ),
      (hookError: unknown) => {
        logEvent('onMessage failed', room, { error: hookError })
        refuse(publicErrorText(hookError, 'onMessage'))
      },
    )
  }

  /** Sends the welcome, and starts the feed from `cursor`. */
  #sendWelcome({ id, token }: OpenSession, cursor: number, isGapless: boolean, head = cursor): void {
    const { store, recentFrames, limits } = this.#services
    const { socket, context, isOpen } = this.#base
    if (!isOpen) return
    const welcome = [WELCOME, token, cursor, isGapless, limits.maxMessageBytes, limits.historyMs]
    if (head > cursor) welcome.push(head)
    socket.send(protocolFrame(welcome, this.#codec))
    this.feed ??= new Feed({
      recipient: { ...this.#base.recipient, id },
      socket,
      codec: this.#codec,
      limits,
      read: (after) => store.read(context.room, after),
      framesOf: (entry) => recentFrames.framesOf(context.room, entry),
      onFellBehind: () => this.#base.close(store.isReady ? closeCauses.fellBehind : closeCauses.resumeLater),
    })
    this.feed.start(cursor)
  }

  #closeToResumeLater(): void {
    this.stopAccepting()
    this.#base.close(closeCauses.resumeLater)
  }
}
