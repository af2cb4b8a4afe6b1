import { bufferOf } from '../buffer-of.js'
import {
  bytesOf,
  READ_BYTES,
  type Entry,
  type Outcome,
  type Reading,
  type StoreListener,
  type Write,
} from '../store/store.js'
import type { Argument, RedisLink } from './redis-link.js'

const BATCH_WRITES = 500
/** A station follows a room in longer strides than the stations write it, or a burst would be trimmed unread. */
const FOLLOW_READS = 16
const OUTCOMES: Record<string, Outcome> = { t: 'taken', r: 'repeated', l: 'lost' }

type Row = [cursor: Buffer, frame: Buffer, form: Buffer, after: Buffer, from: Buffer, to: Buffer]

function toArguments({ frame, from = '', to = '', numbering, asks = '', answers = '' }: Write): Argument[] {
  const data = typeof frame === 'object' ? bufferOf(frame) : frame
  const form = frame === undefined ? '' : typeof frame === 'string' ? 'text' : 'binary'
  const { stream = '', seq = 0, follows = 0 } = numbering ?? {}
  return [data ?? '', form, from, to, stream, `${seq}`, `${follows}`, asks, answers]
}

function toEntry([cursor, data, form, after, from, to]: Row): Entry {
  const frame = !form.length ? undefined : String(form) === 'text' ? String(data) : new Uint8Array(data)
  return { cursor: +String(cursor), after: +String(after), frame, from: String(from), to: String(to) }
}

export interface RoomLogParts {
  link: RedisLink
  /** Where the script tells of the room's new entries. */
  channel: string
  listener: StoreListener
  /** Runs one of the script's operations on this room. */
  run: <Reply>(operation: string, ...values: Argument[]) => Promise<Reply>
  /** A number that is higher with each call. */
  nextBatch: () => number
  /** Redis took a batch at this time of its own. */
  wrote: (at: number) => void
  /** There is nothing more to write for now. */
  emptied: () => void
}

/** One room's stream in Redis: this station's writes to it, and its reading of everyone's. */
export class RoomLog {
  /** Whether the room has connections here. */
  watched = false
  readonly #name: string
  readonly #parts: RoomLogParts
  readonly #waiting: Write[] = []
  /** One at a time, and the same again after a failure, so that none overtakes another or lands twice. */
  #batch?: { number: number; writes: Write[] }
  #writing = false
  /** The last entry that the listener was given. */
  #head?: number
  #following?: { stirred: boolean; done?: Promise<void> }

  constructor(name: string, parts: RoomLogParts) {
    this.#name = name
    this.#parts = parts
  }

  get busy(): boolean {
    return !!(this.#batch ?? this.#waiting.length)
  }

  /** Starts to follow the stream, or goes on with that over a new connection. Never rejects. */
  async watch(): Promise<void> {
    const { link, channel, run } = this.#parts
    this.watched = true
    try {
      await link.subscribe(channel, () => void this.follow())
      const head = +String(await run<Buffer>('keep'))
      if (this.watched) this.#head ??= head
      await this.follow()
    } catch {
      // The next connection does it again.
    }
  }

  unwatch(): void {
    this.watched = false
    this.#head = undefined
    this.#parts.link.unsubscribe(this.#parts.channel).catch(() => {})
  }

  append(write: Write): void {
    // A burst makes one batch.
    if (this.#waiting.push(write) === 1) queueMicrotask(() => void this.write())
  }

  /** Resolves once all that waits now is written. */
  written(): Promise<void> {
    const last = this.#waiting.at(-1) ?? this.#batch?.writes.at(-1)
    return new Promise((resolve) => {
      if (!last) return resolve()
      const { done } = last
      last.done = (...result) => {
        done?.(...result)
        resolve()
      }
    })
  }

  /** Writes until nothing waits or Redis goes away. */
  async write(): Promise<void> {
    const { link, run, nextBatch, wrote, emptied } = this.#parts
    if (this.#writing) return
    this.#writing = true
    while (this.busy && link.ready) {
      const { number, writes } = (this.#batch ??= { number: nextBatch(), writes: this.#takeBatch() })
      const reply = await run<Buffer[]>('append', `${number}`, ...writes.flatMap(toArguments)).catch(() => {})
      if (!reply) continue
      const [outcomes = '', head = '', at = ''] = reply.map(String)
      wrote(+at)
      this.#batch = undefined
      writes.forEach(({ done }, index) => done?.(OUTCOMES[outcomes[index] ?? ''] ?? 'lost', +head))
    }
    this.#writing = false
    if (!this.busy) emptied()
  }

  /** Takes as much as `reads` of the usual size would. */
  async read(after: number, reads: number): Promise<{ reading: Reading; head: number }> {
    const [found, head, rows] = await this.#parts.run<[Buffer, Buffer, Row[]]>('read', `${after}`, `${reads}`)
    const status = String(found) as 'whole' | 'trimmed' | 'unknown'
    return { reading: status === 'whole' ? rows.map(toEntry) : status, head: +String(head) }
  }

  /** Gives the listener what is new. Resolves when there is no more, and never rejects. */
  follow(): Promise<void> | undefined {
    if (this.#head === undefined) return
    const run = (this.#following ??= { stirred: true })
    run.stirred = true
    return (run.done ??= this.#readNew(run))
  }

  #takeBatch(): Write[] {
    let count = 0
    for (let bytes = 0; count < BATCH_WRITES && bytes < READ_BYTES && this.#waiting[count];)
      bytes += bytesOf(this.#waiting[count++] as Write)
    return this.#waiting.splice(0, count)
  }

  async #readNew(run: { stirred: boolean }): Promise<void> {
    const { listener } = this.#parts
    while (run.stirred && this.#head !== undefined) {
      const after = this.#head
      run.stirred = false
      const result = await this.read(after, FOLLOW_READS).catch(() => {})
      if (!result || this.#head !== after) continue
      const { reading, head } = result
      if (typeof reading === 'string') {
        this.#head = head
        listener.missed(this.#name)
        continue
      }
      this.#head = reading.at(-1)?.cursor ?? after
      run.stirred ||= this.#head < head
      for (const entry of reading) listener.entry(this.#name, entry)
    }
    this.#following = undefined
  }
}
