import type { StationError } from '../../errors.js'
import type { Codec } from '../../util/clone.js'
import { decode, type Frame } from '../../wire/codec.js'
import { DEFAULT_PING, pong } from '../../wire/frames.js'
import { UNAUTHORIZED } from '../../wire/tokens.js'
import { MAX_READ_BYTES, type Write } from '../store/store.js'
import { closeCauses, type CloseCause } from './close-causes.js'
import type { ClientSocket, ConnectionInfo } from './deps.js'
import { EarlyMessages } from './early-messages.js'
import { codecOf, type FrameCache, type Recipient } from './frame-cache.js'
import type { HandlerContext } from './hooks.js'
import { isLarge, LargeFrame } from './large-frame.js'
import { runMessageHook } from './message-hook.js'
import { PlainPings } from './plain-pings.js'
import { createRateLimit } from './rate-limit.js'
import { readFrame, type Incoming } from './read-frame.js'
import { ReliableConnection, type BaseConnection } from './reliable-connection.js'
import { protocolFrame, refusalFrame } from './respond.js'
import { SerialQueue } from './serial-queue.js'
import type { Services } from './services.js'
import { addressOf, disconnectionOf } from './users.js'

/** The socket is paused while more than this has been received from it and not yet processed. */
const MAX_UNPROCESSED_BYTES = 2 ** 22

/**
 * One client's connection. It processes the client's frames in order, and serves the plain wire. When the client
 * sends a hello, it adds a `ReliableConnection` for the reliable wire.
 */
export class ClientConnection implements BaseConnection {
  readonly socket: ClientSocket
  readonly context: HandlerContext
  readonly userId?: string
  /** Its id marks this connection's messages in the store, so that they are not sent back to it. */
  readonly recipient: Recipient
  readonly earlyMessages?: EarlyMessages
  readonly queue = new SerialQueue()
  codec?: Codec
  isOpen = true
  /** The count of viewers that the client was last sent. */
  sentViewers?: number
  readonly #services: Services
  readonly #revokeToken?: () => Promise<unknown>
  readonly #codecFromUrl?: Codec
  readonly #lifetime = new AbortController()
  readonly #countAgainstRate: () => boolean
  readonly #pings = new PlainPings()
  #reliable?: ReliableConnection
  #unprocessedBytes = 0
  /** Set once the user is being disconnected. From then on they hear nothing, and are not heard. */
  #isRevoked = false
  /** Set once the client has exceeded its rate limit. All its later frames are ignored. */
  #isOverRate = false

  constructor(
    services: Services,
    socket: ClientSocket,
    { codec, userId, revokeToken, ...info }: ConnectionInfo,
  ) {
    this.#services = services
    this.userId = userId
    this.recipient = {
      id: services.randomToken(),
      address: userId === undefined ? undefined : addressOf(userId),
    }
    if (userId !== undefined) this.earlyMessages = new EarlyMessages(services.now)
    this.#revokeToken = revokeToken
    this.#countAgainstRate = createRateLimit(services.limits.maxMessagesPerSecond, services.now)
    this.socket = socket
    this.context = { ...info, signal: this.#lifetime.signal, publish: services.publish }
    this.#codecFromUrl = codec === 'json' || codec === 'msgpack' ? codec : undefined
    this.codec = this.#codecFromUrl
  }

  get isReliable(): boolean {
    return this.#reliable !== undefined
  }

  /** Takes a frame from the client. */
  receive(frame: Frame): void {
    const { limits, isShuttingDown } = this.#services
    if (!this.#checkLimits() || this.#isRevoked) return
    // A reliable client gets no acknowledgement for this frame, so it sends the frame again to the next station.
    if (isShuttingDown && this.isReliable) return
    this.codec = this.#codecFromUrl ?? codecOf(frame)

    let read: ReturnType<typeof readFrame>
    try {
      read = readFrame(frame, limits, this.isReliable)
    } catch (error) {
      // The wire has no frame for this error, so the close code reports it. Plain frames that follow are still served.
      this.#reliable?.stopAccepting()
      this.close(closeCauses.unreadable(error as StationError))
      return
    }
    const { incoming, bytes } = read
    if (incoming.kind === 'hello') this.#reliable ??= new ReliableConnection(this.#services, this, this.codec)
    // A ping skips the queue, or a slow hook would make the client think that the connection is dead.
    if (incoming.kind === 'ping') return this.#onPing(incoming.wasHeartbeat)

    this.#addUnprocessedBytes(bytes)
    const onProcessed = (): void => this.#addUnprocessedBytes(-bytes)
    // A hello may arrive while this frame is queued. The frame still belongs to the wire that it was sent on.
    const reliable = this.#reliable
    const process = (): Promise<void> | void => this.#process(incoming, frame, bytes, reliable, onProcessed)
    const wasHeartbeat = reliable ? undefined : this.#checkForPlainPing(incoming)
    this.queue.add(
      wasHeartbeat ? () => wasHeartbeat.then((was) => (was ? onProcessed() : process())) : process,
    )
  }

  /** Called now and then while a large frame arrives. The client's ping is stuck behind that frame, and gets no answer. */
  onReceiving(): void {
    if (this.#reliable || this.#pings.hasHeartbeat) this.#sendSignOfLife()
  }

  /** Sends the room's newest entry to the client, if the entry is for this client. */
  deliver(frames: FrameCache): void {
    const { entry } = frames
    if (entry.to && this.userId !== undefined) {
      if (entry.to === this.recipient.address) this.earlyMessages?.add(entry)
      else if (entry.to === disconnectionOf(this.userId)) void this.#disconnect(String(entry.frame))
    }
    if (this.#reliable) this.#reliable.feed?.deliver(frames)
    else this.#sendPlain(frames)
  }

  /** Sends a message from outside the room's history. Returns false if a reliable client cannot be sent one yet. */
  replay(frames: FrameCache): boolean {
    if (this.#reliable) this.#reliable.feed?.replay(frames)
    else this.#sendPlain(frames)
    return !this.#reliable || !!this.#reliable.feed
  }

  replayRetained(): void {
    this.sentViewers = undefined
    for (const frames of this.#services.replayFor(this.context.room)) this.replay(frames)
  }

  /** Called when some of the room's entries never reached this station. */
  onGap(): void {
    if (this.#reliable) this.#reliable.feed?.catchUp()
    else this.close(closeCauses.gap)
  }

  close({ code, reason, explanation }: CloseCause): void {
    if (!this.isOpen) return
    this.isOpen = false
    if (explanation) this.#services.logEvent('Closed a connection', this.context.room, { explanation })
    this.#reliable?.feed?.sendAck({ includeEarly: this.#services.store.isReady })
    this.#reliable?.feed?.stop()
    this.socket.close(code, reason)
  }

  /** Called when the socket has closed. The frames that the client had already sent are still processed. */
  onSocketClosed(): void {
    this.isOpen = false
    this.#lifetime.abort()
    this.#reliable?.onSocketClosed()
  }

  #sendPlain(frames: FrameCache): void {
    const frame = frames.plainFrameFor(this.recipient, this.codec)
    if (frame !== undefined && !this.#isRevoked) this.#send(frame)
  }

  /** The token is revoked first, or the client could come back with it to another station. */
  async #disconnect(reason: string): Promise<void> {
    this.#isRevoked = true
    this.#reliable?.feed?.stop()
    await this.#revokeToken?.().catch(() => {})
    this.close(closeCauses.login(UNAUTHORIZED, reason))
  }

  /** Counts a received frame against the limits, and returns whether the frame may be read. */
  #checkLimits(): boolean {
    const { maxBacklogBytes, maxMessageBytes } = this.#services.limits
    // Ack frames pile up for a client that sends and never reads. The margin is for a feed, which adds at most one
    // read of the history to the backlog.
    const feedMargin = maxMessageBytes + 2 * MAX_READ_BYTES
    if (this.socket.backlog() > maxBacklogBytes + feedMargin) this.close(closeCauses.backlog(maxBacklogBytes))
    if (!this.#isOverRate) this.#isOverRate = !this.#countAgainstRate()
    this.#closeIfOverRate()
    return !this.#isOverRate
  }

  #onPing(wasHeartbeat: unknown): void {
    if (typeof wasHeartbeat === 'boolean') return this.#pings.onAnswer(wasHeartbeat)
    this.#pings.hasHeartbeat = true
    this.#sendSignOfLife()
  }

  /** Answers a ping in an ordinary message's form. Returns a promise if the message must wait, as `PlainPings` explains. */
  #checkForPlainPing(incoming: Incoming): Promise<boolean> | undefined {
    // A heartbeat may be a request with this id, which the handler answers.
    if (incoming.kind === 'request' && incoming.id === DEFAULT_PING) this.#pings.hasHeartbeat = true
    if (incoming.kind !== 'message' || incoming.message !== DEFAULT_PING) return undefined
    const wasHeartbeat = this.#pings.onBarePing()
    if (wasHeartbeat) this.#sendSignOfLife()
    return wasHeartbeat
  }

  #sendSignOfLife(): void {
    if (this.#reliable) this.#reliable.feed?.sendAck()
    else this.#send(this.#pongFrame())
  }

  #pongFrame(nextBytes?: number): Frame {
    return protocolFrame(pong(nextBytes), this.codec ?? 'msgpack')
  }

  #process(
    incoming: Incoming,
    frame: Frame,
    bytes: number,
    reliable: ReliableConnection | undefined,
    onProcessed: () => void,
  ): Promise<void> | void {
    if (incoming.kind === 'message') return this.#broadcast(incoming.message, frame, reliable, onProcessed)
    if (incoming.kind === 'sequenced') return reliable?.onSequenced(incoming, bytes, onProcessed)
    onProcessed()
    if (incoming.kind === 'hello') return reliable?.onHello(incoming)
    if (incoming.kind === 'request') {
      const request = { ...incoming, bytes, context: this.context, codec: this.codec }
      this.#services.requests.run(request, (response) =>
        this.#send(isLarge(response) ? new LargeFrame([response]) : response),
      )
    }
  }

  /** Passes a message that has no sequence number on to the rest of the room. */
  #broadcast(
    message: unknown,
    frame: Frame,
    reliable: ReliableConnection | undefined,
    onProcessed: () => void,
  ): Promise<void> | void {
    const { store, onMessage, rules, limits, logEvent } = this.#services
    const { room } = this.context
    const refuse = (cause: CloseCause): void => {
      onProcessed()
      this.close(cause)
    }
    const write: Write = {
      frame,
      from: reliable?.sessionId ?? this.recipient.id,
      onDone: (outcome) => (outcome === 'refused' ? refuse(closeCauses.notStored) : onProcessed()),
    }
    const refusal = rules.refusalOf(message, frame)
    if (store.isFull) return refuse(closeCauses.storeFull)
    if (refusal) {
      const failure = refusalFrame(codecOf(frame), refusal, message)
      if (reliable) return store.append(room, { ...write, to: write.from, frame: failure })
      this.#send(failure)
      return onProcessed()
    }
    if (!onMessage) return store.append(room, { ...write, retain: rules.forClient(() => message, frame) })
    return runMessageHook(onMessage, { message, frame }, this.context, limits).then(
      (hookFrame) => {
        if (hookFrame === undefined) onProcessed()
        else
          store.append(room, {
            ...write,
            frame: hookFrame,
            retain: rules.forClient(() => decode(hookFrame), frame),
          })
      },
      (error: unknown) => {
        logEvent('onMessage failed', room, { error })
        refuse(closeCauses.hookFailed(error))
      },
    )
  }

  /** The backlog is checked before the frame is added, so that a message of the largest size can always be sent. */
  #send(frame: Frame | LargeFrame): void {
    const { maxBacklogBytes } = this.#services.limits
    if (this.socket.backlog() > maxBacklogBytes) return this.close(closeCauses.backlog(maxBacklogBytes))
    // A browser shows nothing of a frame until it is whole, so a heartbeat is told to expect a long silence.
    if (frame instanceof LargeFrame && this.#pings.hasHeartbeat)
      this.socket.send(this.#pongFrame(frame.length))
    this.socket.send(frame)
  }

  #addUnprocessedBytes(bytes: number): void {
    const wasPaused = this.#unprocessedBytes > MAX_UNPROCESSED_BYTES
    this.#unprocessedBytes += bytes
    const shouldPause = this.#unprocessedBytes > MAX_UNPROCESSED_BYTES
    if (shouldPause !== wasPaused) this.socket.setPaused(shouldPause)
    this.#closeIfOverRate()
  }

  #closeIfOverRate(): void {
    if (!this.#isOverRate) return
    // A reliable client must first get the acknowledgements for its accepted frames. Without them it would send the
    // same frames on every connection, and never get further.
    if (this.isReliable && this.#unprocessedBytes !== 0) return
    this.close(closeCauses.rateLimit(this.#services.limits.maxMessagesPerSecond))
  }
}
