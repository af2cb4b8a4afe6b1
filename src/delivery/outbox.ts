import {
  IN_DOUBT,
  UNSENT,
  type Entry,
  type Tombstone,
  type Update,
  type Watermark,
} from '../protocol/messages.js'
import { setRecent } from '../util/lru.js'
import { sizeOf } from '../util/text.js'
import type { Frame } from '../wire/codec.js'

/**
 * A mark outlives its stream, so that a slow member's copy of a written message is known for what it is.
 * Each page load may add one, so only the most recently moved are kept.
 */
export const KEPT_WATERMARKS = 1000

/** A stream's name starts with its sender's. */
export const senderOf = (stream: string): string => stream.split('.')[0] as string

export const keyOf = (stream: string, seq: number): string => `${stream}:${seq}`

/**
 * One member's copy of all that the group has yet to write or, on the reliable wire, to have acknowledged.
 * Copies may be merged in any order and any number of times: marks only rise, and a verdict outranks a frame.
 */
export class Outbox {
  /** The stream of this member's own messages. */
  readonly stream: string
  /** How many frames wait. */
  count = 0
  /** Their size. */
  bytes = 0
  /**
   * The last message that this member wrote. Firefox may cancel a closing page's script at any call, so the writer
   * notes it here before it makes another, and a later script can still `confirmWritten`.
   */
  written?: Entry
  /** How far this member has itself read the station acknowledge its stream. Any other mark may cover a verdict. */
  acknowledgedTo = 0
  /** In the order in which they were heard of. */
  readonly #entries = new Map<string, Entry>()
  readonly #marks = new Map<string, number>()
  #seq = 0
  /** The mark of `stream`, which must not be forgotten with the others. */
  #base = 0

  readonly #moved?: (stream: string, seq: number) => void

  /** `moved` hears of each mark that rises. */
  constructor(stream: string, moved?: (stream: string, seq: number) => void) {
    this.stream = stream
    this.#moved = moved
  }

  /** The key of the entry that `append` will make next. */
  get nextKey(): string {
    return keyOf(this.stream, this.#seq + 1)
  }

  entries(): Iterable<Entry> {
    return this.#entries.values()
  }

  markOf(stream: string): number {
    return stream === this.stream ? this.#base : (this.#marks.get(stream) ?? 0)
  }

  /** The outbox's own copy of this message, if it is neither written nor withdrawn. */
  awaits({ stream, seq }: Entry): Entry | undefined {
    const held = this.#entries.get(keyOf(stream, seq))
    if (held && isLive(held) && held !== this.written) return held
  }

  /** Whether the stream's mark has reached this message. */
  hasPassed({ stream, seq }: Entry): boolean {
    return seq <= this.markOf(stream)
  }

  /** Whether it holds this message, or a verdict on it. */
  knows({ stream, seq }: Entry): boolean {
    return this.#entries.has(keyOf(stream, seq))
  }

  /** Numbers and keeps a message of this member's. */
  append(frame: Frame, asked: number): Entry {
    const entry = {
      stream: this.stream,
      seq: this.#seq + 1,
      base: this.#base,
      frame,
      bytes: sizeOf(frame),
      asked,
    }
    this.#add(entry)
    // Only now, or a script that is cut short in this call would leave a hole in the stream.
    this.#seq = entry.seq
    return entry
  }

  merge({ marks = [], entries = [], sending = [], stored = [], sent = [] }: Update): void {
    const later = stored.length ? [...this.#entries.keys()] : []
    for (const entry of stored) this.#add(entry)
    for (const key of later) {
      const entry = this.#entries.get(key)
      if (entry && this.#entries.delete(key)) this.#entries.set(key, entry)
    }
    // Ahead of the marks, which may take the request away.
    for (const [key, session] of sent) this.#noteSent(key, session)
    for (const [stream, seq] of marks) this.confirm(stream, seq)
    for (const entry of entries) this.#add(entry)
    for (const entry of sending) this.#add(entry)
  }

  /** Takes the marks of a station's acknowledgement. */
  acknowledge(marks: Watermark[]): void {
    for (const [stream, seq] of marks) {
      if (stream === this.stream && seq > this.acknowledgedTo) this.acknowledgedTo = seq
      this.confirm(stream, seq)
    }
  }

  /** Forgets a stream's entries up to and including `seq`. */
  confirm(stream: string, seq: number): void {
    let mark = this.markOf(stream)
    if (seq <= mark) return
    if (seq - mark <= this.#entries.size) while (mark < seq) this.#remove(keyOf(stream, ++mark))
    else
      for (const [key, entry] of this.#entries)
        if (entry.stream === stream && entry.seq <= seq) this.#remove(key)

    if (stream === this.stream) this.#base = seq
    setRecent(this.#marks, stream, seq, KEPT_WATERMARKS)
    this.#moved?.(stream, seq)
  }

  confirmWritten(): void {
    if (this.written) this.confirm(this.written.stream, this.written.seq)
    this.written = undefined
  }

  /** All that another member needs to match this one, less what `known` shows that it has. */
  dump(known: Update = {}): { entries: Entry[]; marks: Watermark[] } {
    this.confirmWritten()
    const entries = new Map(this.#entries)
    const marks = new Map(known.marks)
    for (const entry of known.entries ?? [])
      if (!isLive(entry) || this.awaits(entry)) entries.delete(keyOf(entry.stream, entry.seq))
    return {
      entries: [...entries.values()],
      marks: [...this.#marks].filter(([stream, seq]) => seq > (marks.get(stream) ?? 0)),
    }
  }

  /**
   * A follower's `dump`. What became of a request may be in posts that it has not read, so it passes on none
   * but its own, and those only while it is `staying`. One that a reliable station may have had is safe to repeat.
   */
  offer(known?: Update, staying?: boolean): { entries: Entry[]; marks: Watermark[] } {
    const { entries, marks } = this.dump(known)
    const isSure = ({ asked, sent, frame, stream }: Entry): unknown =>
      !asked || sent || frame === UNSENT || (staying && stream === this.stream)
    return { entries: entries.filter(isSure), marks }
  }

  /** Since it would never pass them on, a follower drops the requests that a leader lacks and whose senders are gone. */
  dropOrphans(briefing: Update): void {
    const members = new Map(briefing.members)
    for (const { asked, sent, stream, seq } of this.dump(briefing).entries.filter(isLive))
      if (asked && !sent && stream !== this.stream && !members.has(senderOf(stream)))
        this.#remove(keyOf(stream, seq))
  }

  #add(entry: Entry): void {
    const key = keyOf(entry.stream, entry.seq)
    const held = this.#entries.get(key)
    this.confirm(entry.stream, entry.base)
    if (entry.sent) this.#noteSent(key, entry.sent)
    if (this.hasPassed(entry) || (held && isLive(entry))) return
    if (held) {
      this.#tally(held, -1)
      held.lost ||= entry.frame === IN_DOUBT
    }
    this.#tally(entry, 1)
    this.#entries.set(key, entry)
  }

  /** The sender keeps the same object for as long as it waits for the response, and so learns this too. */
  #noteSent(key: string, session: string): void {
    const held = this.#entries.get(key)
    if (held) held.sent ??= session
  }

  #remove(key: string): void {
    const entry = this.#entries.get(key)
    if (entry) this.#tally(entry, -1)
    this.#entries.delete(key)
  }

  #tally(entry: Entry, sign: number): void {
    if (!isLive(entry)) return
    this.count += sign
    this.bytes += sign * entry.bytes
  }
}

export function isLive(entry: Entry): entry is Entry & { frame: Frame } {
  return typeof entry.frame !== 'number'
}

/** What takes a request's place, so that its stream has no hole and nobody writes it. */
export function tombstoneOf(entry: Entry, verdict: Tombstone): Entry {
  return { ...entry, frame: verdict }
}
