import type { Codec } from '../../util/clone.js'
import { ACK } from '../../wire/frames.js'
import { countedBytes, MAX_READ_BYTES, type Entry, type ReadResult } from '../store/store.js'
import type { ClientSocket, RoomLimits } from './deps.js'
import type { FrameCache, Recipient } from './frame-cache.js'
import { LargeFrame } from './large-frame.js'
import { protocolFrame } from './respond.js'

/** Without this limit, acknowledgements would pile up for ever for a client that keeps sending and never reads. */
const MAX_PENDING_ACKS = 100_000
/**
 * A client is sent its cursor once the feed has skipped this share of `maxHistoryBytes`. Otherwise, entries for
 * other sessions could push the client's cursor out of the history, and it would seem to have missed messages.
 */
const MAX_SKIPPED_SHARE = 1 / 8

export interface FeedDeps {
  recipient: Recipient
  socket: ClientSocket
  codec: Codec
  limits: RoomLimits
  /** Reads the entries of the room's history that follow the cursor `after`. */
  read(after: number): Promise<ReadResult>
  framesOf(entry: Entry): FrameCache
  /** Called when the history no longer has what the client needs next, or cannot be read. */
  onFellBehind(): void
}

interface PendingAck {
  stream: string
  seq: number
  /** The room's last cursor once the store had the message. */
  head: number
}

/** One run of reading the history. A newer run, or `stop()`, cancels it. */
interface CatchUp {
  /** Set when the room may have entries that the run has not read yet. */
  shouldRead: boolean
}

/**
 * Sends one reliable connection its room's entries from a cursor on, and its acknowledgements. A client that is
 * slow or late is served from the history as its socket drains, so it builds up no backlog of its own.
 */
export class Feed {
  /** The last cursor that was sent to the client. */
  sentCursor = 0
  readonly #deps: FeedDeps
  /** The cursor of the last entry that was sent, or skipped because it is not for this session. */
  #cursor = 0
  /** The size of the entries that were skipped since the client was last sent a cursor. */
  #skippedBytes = 0
  #catchUp?: CatchUp
  /**
   * Each acknowledgement waits until the feed has reached its `head`. The client's cursor is then past every
   * acknowledged message, so a store that has lost one of those messages will not know the cursor either.
   */
  #pendingAcks: PendingAck[] = []
  #isAckScheduled = false
  #isStopped = false

  constructor(deps: FeedDeps) {
    this.#deps = deps
  }

  /** Continues from `cursor`, which the client has just been sent in a welcome. */
  start(cursor: number): void {
    this.#cursor = cursor
    this.sentCursor = cursor
    this.#catchUp = undefined
    this.catchUp()
  }

  stop(): void {
    this.#isStopped = true
    this.#catchUp = undefined
  }

  /** Sends the room's newest entry at once if the client is up to date, and otherwise later, from the history. */
  deliver(frames: FrameCache): void {
    const { after, cursor } = frames.entry
    if (this.#isStopped || cursor <= this.#cursor) return
    if (this.#catchUp || after !== this.#cursor || this.#deps.socket.backlog() > MAX_READ_BYTES)
      this.catchUp()
    else this.#send(frames)
  }

  /** Sends a retained message that is no part of the history. Its push leaves the cursor where it is. */
  replay(frames: FrameCache): void {
    if (!this.#isStopped) this.#push(frames)
  }

  /** Sends whatever the history has after the feed's cursor. */
  catchUp(): void {
    if (this.#catchUp) this.#catchUp.shouldRead = true
    else if (!this.#isStopped) this.#readHistory().catch(() => this.#deps.onFellBehind())
  }

  /** Acknowledges `stream` up to `seq`, once the feed has reached the cursor `head`. */
  queueAck(stream: string, seq: number, head: number): void {
    if (this.#isStopped) return
    const last = this.#pendingAcks.at(-1)
    if (last?.stream === stream && last.head === head) {
      last.seq = Math.max(last.seq, seq)
    } else {
      this.#pendingAcks.push({ stream, seq, head })
      if (this.#pendingAcks.length > MAX_PENDING_ACKS) return this.#deps.onFellBehind()
    }
    this.#scheduleAck()
  }

  /**
   * Sends an ack frame with the feed's cursor and the acknowledgements that are due. With `includeEarly`, the frame
   * also has those whose `head` the feed has not reached.
   */
  sendAck({ includeEarly = false } = {}): void {
    const { socket, codec } = this.#deps
    const firstEarly = includeEarly ? -1 : this.#pendingAcks.findIndex(({ head }) => head > this.#cursor)
    const acks = this.#pendingAcks.splice(0, firstEarly < 0 ? Infinity : firstEarly)
    const watermarks = new Map<string, number>()
    for (const { stream, seq } of acks) watermarks.set(stream, Math.max(seq, watermarks.get(stream) ?? 0))
    socket.send(protocolFrame([ACK, this.sentCursor, this.#cursor, [...watermarks]], codec))
    this.sentCursor = this.#cursor
    this.#skippedBytes = 0
  }

  /** Waits for a microtask, so that one frame acknowledges a whole burst. */
  #scheduleAck(): void {
    if (this.#isAckScheduled || !this.#isAckDue) return
    this.#isAckScheduled = true
    queueMicrotask(() => {
      this.#isAckScheduled = false
      if (this.#isAckDue) this.sendAck()
    })
  }

  get #isAckDue(): boolean {
    const oldestHead = this.#pendingAcks[0]?.head ?? Infinity
    const maxSkippedBytes = this.#deps.limits.maxHistoryBytes * MAX_SKIPPED_SHARE
    return oldestHead <= this.#cursor || this.#skippedBytes > maxSkippedBytes
  }

  #send(frames: FrameCache): void {
    const isSent = this.#push(frames)
    this.#cursor = frames.entry.cursor
    this.#skippedBytes = isSent ? 0 : this.#skippedBytes + countedBytes(frames.entry)
    if (isSent) this.sentCursor = this.#cursor
    this.#scheduleAck()
  }

  /** Returns false if the entry is not for this client. */
  #push(frames: FrameCache): boolean {
    const { recipient, socket, codec } = this.#deps
    const frame = frames.pushFrameFor(recipient, codec, this.sentCursor)
    if (frame === undefined) return false
    // A browser shows nothing of a frame until it is whole, so the client is told to expect a long silence.
    if (frame instanceof LargeFrame)
      socket.send(protocolFrame([ACK, this.sentCursor, this.sentCursor, [], frame.length], codec))
    socket.send(frame)
    return true
  }

  async #readHistory(): Promise<void> {
    const { socket } = this.#deps
    const run: CatchUp = { shouldRead: true }
    this.#catchUp = run
    while (run.shouldRead) {
      await socket.drained()
      if (this.#catchUp !== run) return
      run.shouldRead = false
      const result = await this.#deps.read(this.#cursor)
      if (this.#catchUp !== run) return
      if (typeof result === 'string') return this.#deps.onFellBehind()
      for (const entry of result) this.#send(this.#deps.framesOf(entry))
      if (result.length > 0) run.shouldRead = true
    }
    this.#catchUp = undefined
  }
}
