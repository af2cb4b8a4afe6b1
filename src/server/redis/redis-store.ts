import { createHash, randomUUID } from 'node:crypto'
import {
  bytesOf,
  type Reading,
  type Retention,
  type Session,
  type Store,
  type StoreListener,
  type Write,
} from '../store/store.js'
import { within } from '../within.js'
import { RedisLink, type Argument } from './redis-link.js'
import { RoomLog } from './room-log.js'
import { PREFIX } from './script.js'
import { turns } from './turns.js'

/** A station that has not shown life for this long is dead, and so are the requests in its handler. */
const ALIVE_MS = 5000
/** How often, at the least, the rooms and sessions in use are trimmed and renewed. */
const KEEP_MS = 60_000
/** Redis holds each reply until it is read, and thousands of clients may resume at once. */
const READS_AT_ONCE = 16
/** A room with a longer name goes by its digest, which no path can be, since it has no slash. */
const LONGEST_NAME = 200

const nameOf = (room: string): string =>
  room.length > LONGEST_NAME ? createHash('sha256').update(room).digest('base64url') : room

/** The store that several stations share. Each room is a Redis stream. */
export class RedisStore implements Store {
  readonly started: Promise<void>
  readonly #station = randomUUID()
  readonly #link: RedisLink
  readonly #retention: Retention
  readonly #listener: StoreListener
  /** The rooms that are watched, or have writes waiting. */
  readonly #logs = new Map<string, RoomLog>()
  /** The sessions with a connection here, by room, each with whether another station may hold a request of it. */
  readonly #held = new Map<string, Map<string, boolean>>()
  /** What gives up each wait that cannot end while Redis is away. */
  readonly #impatient = new Set<(error: Error) => void>()
  readonly #inTurn = turns(READS_AT_ONCE)
  /** The size of the writes that Redis has not confirmed. */
  readonly #waiting = { messages: 0, responses: 0 }
  #batches = 0
  #wroteAt = 0
  #upAt = 0
  #keptAt = Date.now()

  constructor(url: string, retention: Retention, listener: StoreListener, log: (line: string) => void) {
    this.#retention = retention
    this.#listener = listener
    let missed = false
    this.#link = new RedisLink(url, {
      up: () => {
        if (missed) log('Redis is back.')
        this.#upAt = Date.now()
        // Ahead of all else, since a session that has lost marks would take its messages twice.
        this.#run<number>('', 'check', `${this.#wroteAt}`).then(
          (lost) => lost && log('Redis has lost data, so reliable clients start new sessions.'),
          () => {},
        )
        this.#showLife()
        for (const room of this.#logs.values()) {
          if (room.watched) void room.watch()
          void room.write()
        }
      },
      down: (cause) => {
        const { message, code } = Object(cause) as { message?: string; code?: string }
        missed = true
        log(`Redis at ${new URL(url).host} is away (${message || code}). Retries go on.`)
        for (const giveUp of this.#impatient) giveUp(new Error('Redis is away.'))
        this.#impatient.clear()
        listener.away()
      },
    })
    this.started = this.#link.started
  }

  get ready(): boolean {
    return this.#link.ready
  }

  get full(): boolean {
    return this.#waiting.messages > this.#retention.maxTotalHistoryBytes
  }

  watch(room: string): Promise<void> {
    return this.#logOf(room).watch()
  }

  unwatch(room: string): void {
    this.#logs.get(room)?.unwatch()
    this.#dropIfIdle(room)
  }

  append(room: string, write: Write): void {
    const bytes = bytesOf(write)
    const kind = write.answers ? 'responses' : 'messages'
    this.#waiting[kind] += bytes
    this.#logOf(room).append({
      ...write,
      done: (outcome, head) => {
        this.#waiting[kind] -= bytes
        // Another station has taken it, and may be the one to run it.
        if (outcome === 'repeated') this.#suspect(room, write.from ?? '')
        write.done?.(outcome, head)
      },
    })
  }

  async open(room: string, id: string, create: boolean): Promise<Session | undefined> {
    await this.#unlessAway(this.#logs.get(room)?.written())
    type Reply = [start?: Buffer, head?: Buffer, marks?: Buffer[][]]
    const [start, head, marks = []] = await this.#run<Reply>(room, 'open', id, create ? 'create' : '')
    if (!start) return
    this.#held.set(room, (this.#held.get(room) ?? new Map<string, boolean>()).set(id, !create))
    return {
      start: +String(start),
      head: +String(head),
      marks: new Map(marks.map(([stream, mark]) => [String(stream), parseInt(String(mark))])),
    }
  }

  leave(room: string, id: string): void {
    const held = this.#held.get(room)
    if (held?.delete(id)) this.#run(room, 'keep', id).catch(() => {})
    if (!held?.size) this.#held.delete(room)
  }

  async read(room: string, after: number, peek?: boolean): Promise<Reading> {
    const log = this.#logOf(room)
    this.#dropIfIdle(room)
    return (await (peek ? log.read(after, 0) : this.#inTurn(() => log.read(after, 1)))).reading
  }

  sweep(): void {
    const { historyMs, sessionMs } = this.#retention
    const now = Date.now()
    this.#link.tick()
    if (!this.ready) return
    this.#showLife()
    // The others need a while to show life again after Redis has been away.
    if (now - this.#upAt > ALIVE_MS)
      for (const [room, held] of this.#held)
        for (const [id, suspect] of held) if (suspect) void this.#findOrphans(room, id, held)

    if (now - this.#keptAt < Math.min(KEEP_MS, historyMs / 4, sessionMs / 4)) return
    this.#keptAt = now
    for (const room of this.#logs.keys()) {
      const ids = [...(this.#held.get(room)?.keys() ?? [])]
      do this.#run(room, 'keep', ...ids.splice(0, 1000)).catch(() => {})
      while (ids.length)
    }
  }

  async settled(): Promise<void> {
    await Promise.all([...this.#logs.values()].map((log) => log.written().then(() => log.follow())))
  }

  async close(): Promise<number> {
    // With the key gone, the others give up this station's requests without waiting for it to expire.
    await within(1000, 'Redis', this.#link.command('DEL', this.#aliveKey)).catch(() => {})
    this.#link.close()
    return this.#waiting.messages + this.#waiting.responses
  }

  get #aliveKey(): string {
    return `${PREFIX}alive:${this.#station}`
  }

  #run<Reply>(room: string, operation: string, ...values: Argument[]): Promise<Reply> {
    const { maxHistoryBytes, maxTotalHistoryBytes, historyMs, sessionMs } = this.#retention
    const limits = [maxHistoryBytes, maxTotalHistoryBytes, historyMs, sessionMs].map(String)
    return this.#link.run(operation, nameOf(room), this.#station, ...limits, ...values)
  }

  #logOf(room: string): RoomLog {
    const log =
      this.#logs.get(room) ??
      new RoomLog(room, {
        link: this.#link,
        channel: `${PREFIX}log:${nameOf(room)}`,
        listener: this.#listener,
        run: (...call) => this.#run(room, ...call),
        nextBatch: () => ++this.#batches,
        wrote: (at) => (this.#wroteAt = Math.max(this.#wroteAt, at)),
        emptied: () => this.#dropIfIdle(room),
      })
    this.#logs.set(room, log)
    return log
  }

  #dropIfIdle(room: string): void {
    const log = this.#logs.get(room)
    if (!log?.watched && !log?.busy) this.#logs.delete(room)
  }

  #unlessAway(work?: Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.ready) throw new Error('Redis is away.')
      this.#impatient.add(reject)
      void Promise.resolve(work).then(() => {
        this.#impatient.delete(reject)
        resolve()
      })
    })
  }

  #showLife(): void {
    this.#link.command('SET', this.#aliveKey, '', 'PX', `${ALIVE_MS}`).catch(() => {})
  }

  #suspect(room: string, id: string): void {
    const held = this.#held.get(room)
    if (held?.has(id)) held.set(id, true)
  }

  async #findOrphans(room: string, id: string, held: Map<string, boolean>): Promise<void> {
    held.set(id, false)
    const requests = await this.#run<[Buffer, number][]>(room, 'requests', id).catch(() => {})
    if (requests?.length !== 0) this.#suspect(room, id)
    for (const [request, alive] of requests ?? [])
      if (!alive) this.#listener.orphaned(room, id, String(request))
  }
}
