import type { StationError } from '../../errors.js'
import type { Codec } from '../../util/clone.js'
import type { Frame } from '../../wire/codec.js'
import { bytesOf, READ_BYTES, type Write } from '../store/store.js'
import { allowance } from './allowance.js'
import { Asks } from './asks.js'
import { closings, type Closing } from './closings.js'
import type { HandlerContext } from './hooks.js'
import { Inbox } from './inbox.js'
import { codecOf, type Parcel } from './parcel.js'
import type { Arrival, Link } from './parts.js'
import { readFrame, type Incoming } from './read-frame.js'
import { Reliable } from './reliable.js'
import type { Shared } from './rooms.js'
import { screen } from './screen.js'

/** With this much received and not yet dealt with, a connection is read no further until it has been. */
const UNFINISHED_BYTES = 2 ** 22

/** One connection: it reads the frames in order, and serves the plain wire. A hello adds `Reliable`. */
export class Peer {
  readonly link: Link
  readonly context: HandlerContext
  readonly inbox = new Inbox()
  readonly asks: Asks
  /** From `?codec=` in its URL, or else from the last frame that it sent. Unknown until then. */
  codec?: Codec
  /** Whether the socket is open, as far as the station is concerned. */
  open = true
  readonly #shared: Shared
  readonly #id: string
  readonly #fixedCodec?: Codec
  readonly #life = new AbortController()
  readonly #isAllowed: () => boolean
  #reliable?: Reliable
  #unfinishedBytes = 0
  /** Set once it is over its rate, after which no frame is read. */
  #overRate = false

  constructor(shared: Shared, link: Link, { codec, ...arrival }: Arrival) {
    this.#shared = shared
    this.#id = shared.secret()
    this.#isAllowed = allowance(shared.rules.maxMessagesPerSecond, shared.now)
    this.asks = new Asks(shared)
    this.link = link
    this.context = { ...arrival, signal: this.#life.signal, publish: shared.publish }
    this.codec = this.#fixedCodec = codec === 'json' || codec === 'msgpack' ? codec : undefined
  }

  get isReliable(): boolean {
    return !!this.#reliable
  }

  receive(frame: Frame): void {
    const { rules, closing } = this.#shared
    // What a reliable client is not told was taken, it sends again to the next station.
    if (!this.#admit() || (closing && this.#reliable)) return
    const codec = (this.codec = this.#fixedCodec ?? codecOf(frame))
    let incoming: Incoming
    try {
      incoming = readFrame(frame, rules, !!this.#reliable)
    } catch (error) {
      // The wire has no frame for an error, so a close code tells the sender. Plain frames that follow are still served.
      this.#reliable?.seal()
      return this.close(closings.unreadable(error as StationError))
    }
    if (incoming.kind === 'hello') this.#reliable ??= new Reliable(this.#shared, this, codec)
    // Not behind the others, since a slow hook is no dead link.
    if (incoming.kind === 'ping') return this.#reliable?.feed?.acknowledge()

    const bytes = bytesOf({ frame })
    this.#weigh(bytes)
    const reliable = this.#reliable
    this.inbox.add(() => this.#serve(incoming, frame, reliable, () => this.#weigh(-bytes)))
  }

  /** Takes the room's newest entry. */
  deliver(parcel: Parcel): void {
    if (this.#reliable) return this.#reliable.feed?.offer(parcel)
    const frame = parcel.plain(this.#id, this.codec)
    if (frame !== undefined) this.#send(frame)
  }

  /** Some of the room's entries never reached this station. */
  missed(): void {
    if (this.#reliable) this.#reliable.feed?.catchUp()
    else this.close(closings.missed)
  }

  close({ code, reason, why }: Closing): void {
    if (!this.open) return
    this.open = false
    if (why) this.#shared.note('Closed a connection', this.context.room, { why })
    this.#reliable?.feed?.acknowledge(this.#shared.store.ready)
    this.#reliable?.feed?.stop()
    this.link.close(code, reason)
  }

  /** The socket has closed. What it had sent is still served. */
  ended(): void {
    this.open = false
    this.#life.abort()
    this.#reliable?.ended()
  }

  /** Counts a frame against the limits, and says whether it may be read. */
  #admit(): boolean {
    const { maxBacklogBytes, maxMessageBytes } = this.#shared.rules
    // Acknowledgements pile up for a client that only sends. A feed adds one reading at most.
    if (this.link.backlog() > maxBacklogBytes + maxMessageBytes + 2 * READ_BYTES)
      this.close(closings.backlog(maxBacklogBytes))
    this.#overRate ||= !this.#isAllowed()
    this.#closeIfOverRate()
    return !this.#overRate
  }

  #serve(
    incoming: Incoming,
    frame: Frame,
    reliable: Reliable | undefined,
    done: () => void,
  ): Promise<void> | void {
    if (incoming.kind === 'message') return this.#pass(incoming.message, frame, reliable, done)
    const bytes = bytesOf({ frame })
    if (incoming.kind === 'numbered') return reliable?.take(incoming, bytes, done)
    done()
    if (incoming.kind === 'hello') return reliable?.greet(incoming)
    if (incoming.kind === 'request')
      this.asks.run({ ...incoming, bytes, context: this.context, codec: this.codec }, (response) =>
        this.#send(response),
      )
  }

  /** Passes a message with no number on to the room. */
  #pass(
    message: unknown,
    frame: Frame,
    reliable: Reliable | undefined,
    done: () => void,
  ): Promise<void> | void {
    const { store, onMessage, rules, note } = this.#shared
    const { room } = this.context
    const write: Write = { frame, from: reliable?.id ?? this.#id, done }
    const refuse = (closing: Closing): void => {
      done()
      this.close(closing)
    }
    if (store.full) return refuse(closings.storeFull)
    if (!onMessage) return store.append(room, write)
    return screen(onMessage, message, this.context, { codec: codecOf(frame), limits: rules }).then(
      (frame) => (frame === undefined ? done() : store.append(room, { ...write, frame })),
      (error: unknown) => {
        note('onMessage failed', room, { error })
        refuse(closings.hookFailed(error))
      },
    )
  }

  /** One message may pass the limit, so that the largest one can be sent. */
  #send(frame: Frame): void {
    const { maxBacklogBytes } = this.#shared.rules
    if (this.link.backlog() > maxBacklogBytes) this.close(closings.backlog(maxBacklogBytes))
    else this.link.send(frame)
  }

  #weigh(bytes: number): void {
    const wasHeld = this.#unfinishedBytes > UNFINISHED_BYTES
    this.#unfinishedBytes += bytes
    if (wasHeld !== this.#unfinishedBytes > UNFINISHED_BYTES) this.link.hold(!wasHeld)
    this.#closeIfOverRate()
  }

  /** A reliable client must first be told what was taken, or it would send the same again and never get further. */
  #closeIfOverRate(): void {
    if (this.#overRate && !(this.#reliable && this.#unfinishedBytes))
      this.close(closings.rate(this.#shared.rules.maxMessagesPerSecond))
  }
}
