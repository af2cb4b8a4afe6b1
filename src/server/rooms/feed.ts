import type { Codec } from '../../util/clone.js'
import { ACK } from '../../wire/frames.js'
import { bytesOf, READ_BYTES, type Reading } from '../store/store.js'
import { Parcel } from './parcel.js'
import type { Link, Rules } from './parts.js'
import { ownFrame } from './respond.js'

/** A client that goes on sending and never reads would be owed acknowledgements without end. */
const MOST_OWED = 100_000

export interface FeedParts {
  session: string
  link: Link
  codec: Codec
  rules: Rules
  read(after: number): Promise<Reading>
  /** The history no longer has what this reader needs next, or cannot be read. */
  fellBehind(): void
}

/**
 * What goes to one reliable connection: its room's entries from a cursor on, and acknowledgements. A reader that
 * is slow or late is served from the history as its socket drains, so it has no backlog of its own.
 */
export class Feed {
  /** The last cursor that the client was sent. */
  told = 0
  readonly #parts: FeedParts
  /** The last entry that was sent or passed over. */
  #cursor = 0
  #passedBytes = 0
  /** Set while it reads the history. `stirred` says that the room has moved on meanwhile. */
  #catchingUp?: { stirred: boolean }
  /** Each waits until the feed has reached its `head`, so that a cursor vouches for all that was acknowledged. */
  #owed: { stream: string; seq: number; head: number }[] = []
  #acknowledging = false
  #stopped = false

  constructor(parts: FeedParts) {
    this.#parts = parts
  }

  /** Goes on from `cursor`, of which the client has just been told. */
  start(cursor: number): void {
    this.#cursor = this.told = cursor
    this.#catchingUp = undefined
    this.catchUp()
  }

  stop(): void {
    this.#stopped = true
    this.#catchingUp = undefined
  }

  /** Takes the room's newest entry. */
  offer(parcel: Parcel): void {
    const { after, cursor } = parcel.entry
    if (this.#stopped || cursor <= this.#cursor) return
    if (this.#catchingUp || after !== this.#cursor || this.#parts.link.backlog() > READ_BYTES) this.catchUp()
    else this.#send(parcel)
  }

  catchUp(): void {
    if (this.#catchingUp) this.#catchingUp.stirred = true
    else if (!this.#stopped) this.#readHistory().catch(() => this.#parts.fellBehind())
  }

  owe(stream: string, seq: number, head: number): void {
    if (this.#stopped) return
    const last = this.#owed.at(-1)
    if (last?.stream === stream && last.head === head) last.seq = Math.max(last.seq, seq)
    else if (this.#owed.push({ stream, seq, head }) > MOST_OWED) return this.#parts.fellBehind()
    this.#acknowledgeSoon()
  }

  /** Says where the feed stands, with the acknowledgements that are due or with `all`. */
  acknowledge(all?: boolean): void {
    const { link, codec } = this.#parts
    const early = all ? -1 : this.#owed.findIndex(({ head }) => head > this.#cursor)
    const marks = new Map<string, number>()
    for (const { stream, seq } of this.#owed.splice(0, early < 0 ? Infinity : early))
      marks.set(stream, Math.max(seq, marks.get(stream) ?? 0))
    link.send(ownFrame([ACK, this.told, this.#cursor, [...marks]], codec))
    this.told = this.#cursor
    this.#passedBytes = 0
  }

  #acknowledgeSoon(): void {
    if (this.#acknowledging || !this.#isDue) return
    this.#acknowledging = true
    queueMicrotask(() => {
      this.#acknowledging = false
      if (this.#isDue) this.acknowledge()
    })
  }

  /** A client that stood still while others' entries filled the history would be taken to have missed them. */
  get #isDue(): boolean {
    const head = this.#owed[0]?.head ?? Infinity
    return head <= this.#cursor || this.#passedBytes > this.#parts.rules.maxHistoryBytes / 8
  }

  #send(parcel: Parcel): void {
    const { session, link, codec } = this.#parts
    const frame = parcel.push(session, codec, this.told)
    this.#cursor = parcel.entry.cursor
    if (frame === undefined) this.#passedBytes += bytesOf(parcel.entry)
    else {
      link.send(frame)
      this.told = this.#cursor
      this.#passedBytes = 0
    }
    this.#acknowledgeSoon()
  }

  async #readHistory(): Promise<void> {
    const { link, rules } = this.#parts
    const run: { stirred: boolean } = (this.#catchingUp = { stirred: true })
    while (run.stirred) {
      await link.drained()
      if (this.#catchingUp !== run) return
      run.stirred = false
      const entries = await this.#parts.read(this.#cursor)
      if (this.#catchingUp !== run) return
      if (typeof entries === 'string') return this.#parts.fellBehind()
      for (const entry of entries) this.#send(new Parcel(entry, rules))
      run.stirred ||= entries.length > 0
    }
    this.#catchingUp = undefined
  }
}
