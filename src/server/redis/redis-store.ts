import { createHash, randomUUID } from 'node:crypto'
import { describeError } from '../../util/text.js'
import {
  countedBytes,
  type ReadResult,
  type RetainedTopic,
  type Retention,
  type Session,
  type Store,
  type StoreListener,
  type Write,
} from '../store/store.js'
import { RetainedValues } from '../store/retained-values.js'
import { steadyNow } from '../steady-now.js'
import { quote } from '../quote.js'
import { withTimeout } from '../with-timeout.js'
import { limitConcurrency } from '../limit-concurrency.js'
import { RedisConnection, unreachableError, type Argument } from './redis-connection.js'
import { RedisDirectory } from './redis-directory.js'
import { RoomLog } from './room-log.js'
import { PREFIX } from './script.js'

/** A station that has sent no heartbeat for this long counts as dead, and the requests in its handler as orphaned. */
const HEARTBEAT_EXPIRY_MS = 5000
/** The longest time between two renewals of the rooms and sessions in use. A renewal also trims a room's history. */
const MAX_RENEW_INTERVAL_MS = 60_000
/** With a short `historyMs` or `sessionMs`, the renewals come this many times within it. */
const RENEWALS_PER_EXPIRY = 4
const MAX_SESSIONS_PER_RENEWAL = 1000
/** Redis buffers each reply until it is read, and thousands of clients may resume at once. */
const MAX_CONCURRENT_READS = 16
/** A longer room name is replaced by its digest. A digest has no slash, so it cannot collide with a path. */
const MAX_ROOM_NAME_LENGTH = 200
/** Each large write or read has a connection of its own. */
const MAX_CONCURRENT_TRANSFERS = 4
const CLOSE_TIMEOUT_MS = 1000

type OpenReply = [start?: Buffer, head?: Buffer, watermarks?: [stream: Buffer, value: Buffer][]]
type RequestsReply = [requestId: Buffer, isStationAlive: number][]

/** The sessions of one room by id, each with whether another station may be running one of its requests. */
type HeldSessions = Map<string, boolean>

const nameInRedis = (room: string): string =>
  room.length > MAX_ROOM_NAME_LENGTH ? createHash('sha256').update(room).digest('base64url') : room

/** The store that several stations share. Each room is a Redis stream. script.ts describes the keys. */
export class RedisStore implements Store {
  readonly started: Promise<void>
  readonly directory: RedisDirectory
  readonly #retained: RetainedValues
  readonly #stationId = randomUUID()
  readonly #redis: RedisConnection
  readonly #retention: Retention
  readonly #listener: StoreListener
  /** The rooms that are watched, or have writes waiting. */
  readonly #roomLogs = new Map<string, RoomLog>()
  /** The sessions that have a connection to this station, by room. */
  readonly #heldSessions = new Map<string, HeldSessions>()
  /** The `reject` functions of the waits that must fail when Redis becomes unreachable. */
  readonly #rejectOnOutage = new Set<(error: Error) => void>()
  readonly #limitReads = limitConcurrency(MAX_CONCURRENT_READS)
  readonly #limitTransfers = limitConcurrency(MAX_CONCURRENT_TRANSFERS)
  readonly #log: (line: string) => void
  /** The size of the writes that Redis has not confirmed. */
  readonly #unconfirmedBytes = { messages: 0, responses: 0 }
  #lastBatchNumber = 0
  /** When Redis last confirmed a batch from this station, by Redis's clock and in a cursor's unit. */
  #lastWriteAt = 0
  #connectedAt = 0
  #renewedAt = steadyNow()

  constructor(url: string, retention: Retention, listener: StoreListener, log: (line: string) => void) {
    this.#retention = retention
    this.#listener = listener
    this.#log = log
    this.#retained = new RetainedValues(retention)
    let hadOutage = false
    this.#redis = new RedisConnection(url, {
      onConnect: () => {
        if (hadOutage) log('Redis is back.')
        this.#connectedAt = steadyNow()
        // This check must come first, because a session that has lost its watermarks would accept messages twice.
        this.#runScript<number>('', 'check', String(this.#lastWriteAt)).then(
          (hasLostData) => {
            if (hasLostData) log('Redis has lost data, so reliable clients start new sessions.')
          },
          () => {},
        )
        this.#sendHeartbeat()
        this.directory.renew()
        for (const roomLog of this.#roomLogs.values()) {
          if (roomLog.isWatched) void roomLog.watch()
          void roomLog.flush()
        }
      },
      onDisconnect: (cause) => {
        const { message, code } = Object(cause) as { message?: string; code?: string }
        hadOutage = true
        log(`Redis at ${new URL(url).host} is unreachable (${message || code}). The station keeps retrying.`)
        for (const reject of this.#rejectOnOutage) reject(unreachableError())
        this.#rejectOnOutage.clear()
        listener.onUnavailable()
      },
    })
    this.started = this.#redis.started
    this.directory = new RedisDirectory(this.#redis, this.#stationId, retention.historyMs)
  }

  get isReady(): boolean {
    return this.#redis.isReady
  }

  get isFull(): boolean {
    return this.#unconfirmedBytes.messages > this.#retention.maxTotalHistoryBytes
  }

  watch(room: string): Promise<void> {
    return this.#roomLogFor(room).watch()
  }

  unwatch(room: string): void {
    this.#roomLogs.get(room)?.unwatch()
    this.#dropIfIdle(room)
  }

  append(room: string, write: Write): void {
    const bytes = countedBytes(write)
    const kind = write.responseTo ? 'responses' : 'messages'
    this.#unconfirmedBytes[kind] += bytes
    this.#roomLogFor(room).append({
      ...write,
      onDone: (outcome, head) => {
        this.#unconfirmedBytes[kind] -= bytes
        // Another station may have accepted the original. If that was a request, that station is running it.
        if (outcome === 'duplicate') this.#watchForOrphans(room, write.from ?? '')
        write.onDone?.(outcome, head)
      },
    })
  }

  async openSession(room: string, id: string, create: boolean): Promise<Session | undefined> {
    await this.#whileReachable(this.#roomLogs.get(room)?.written())
    const [start, head, watermarks = []] = await this.#runScript<OpenReply>(
      room,
      'open',
      id,
      create ? 'create' : '',
    )
    if (!start) return undefined
    const held = this.#heldSessions.get(room) ?? new Map<string, boolean>()
    // A resumed session may have left requests running at its previous station.
    held.set(id, !create)
    this.#heldSessions.set(room, held)
    return {
      start: Number(String(start)),
      head: Number(String(head)),
      // A stored watermark is followed by a cursor, which `parseInt` ignores.
      watermarks: new Map(watermarks.map(([stream, value]) => [String(stream), parseInt(String(value))])),
    }
  }

  releaseSession(room: string, id: string): void {
    const held = this.#heldSessions.get(room)
    const wasHeld = held?.delete(id)
    // The session's `sessionMs` counts from this last renewal.
    if (wasHeld) this.#runScript(room, 'keep', id).catch(() => {})
    if (!held?.size) this.#heldSessions.delete(room)
  }

  async read(room: string, after: number, { checkOnly = false } = {}): Promise<ReadResult> {
    const roomLog = this.#roomLogFor(room)
    this.#dropIfIdle(room)
    const reading = checkOnly
      ? roomLog.read(after, { pages: 0 })
      : this.#limitReads(() => roomLog.read(after, { pages: 1 }))
    return (await reading).result
  }

  retainedIn(room: string): Iterable<RetainedTopic> {
    return this.#retained.in(room)
  }

  caughtUp(room: string, cursor: number): Promise<void> | undefined {
    return this.#roomLogs.get(room)?.caughtUp(cursor)
  }

  sweep(): void {
    const now = steadyNow()
    this.#redis.tick()
    if (!this.isReady) return
    this.#sendHeartbeat()
    // After an outage, the other stations need time to send their heartbeats before they can be taken for dead.
    if (now - this.#connectedAt > HEARTBEAT_EXPIRY_MS) this.#findOrphans()
    this.#renewIfDue(now)
    this.directory.sweep()
  }

  async flushed(): Promise<void> {
    const roomLogs = [...this.#roomLogs.values()]
    await Promise.all(roomLogs.map((roomLog) => roomLog.written().then(() => roomLog.catchUp())))
  }

  async close(): Promise<number> {
    // Deleting the heartbeat lets the other stations reject this one's requests without waiting for the key to expire.
    await withTimeout(CLOSE_TIMEOUT_MS, 'Redis', this.#redis.command('DEL', this.#heartbeatKey)).catch(
      () => {},
    )
    this.#redis.close()
    return this.#unconfirmedBytes.messages + this.#unconfirmedBytes.responses
  }

  get #heartbeatKey(): string {
    return `${PREFIX}alive:${this.#stationId}`
  }

  #runScript<Reply>(room: string, operation: string, ...args: Argument[]): Promise<Reply> {
    return this.#redis.runScript(...this.#scriptHead(room, operation), ...args)
  }

  /** The arguments that every operation starts with. */
  #scriptHead(room: string, operation: string): string[] {
    const { maxHistoryBytes, maxTotalHistoryBytes, historyMs, sessionMs } = this.#retention
    const limits = [maxHistoryBytes, maxTotalHistoryBytes, historyMs, sessionMs].map(String)
    return [operation, nameInRedis(room), this.#stationId, ...limits]
  }

  #roomLogFor(room: string): RoomLog {
    const existing = this.#roomLogs.get(room)
    if (existing) return existing
    const roomLog = new RoomLog(room, {
      redis: this.#redis,
      channel: `${PREFIX}log:${nameInRedis(room)}`,
      listener: this.#listener,
      limits: this.#retention,
      retained: this.#retained,
      onDamaged: (count) =>
        this.#log(
          `Redis has ${count} damaged retained topics in ${quote(room)}. They are set aside as the fields x:TOPIC of its hash.`,
        ),
      runScript: (operation, ...args) => this.#runScript(room, operation, ...args),
      runScriptAlone: (bytes, operation, ...args) =>
        this.#limitTransfers(() =>
          this.#redis.runScriptAlone(bytes, ...this.#scriptHead(room, operation), ...args),
        ),
      onRefused: (bytes, cause) =>
        this.#log(
          `Redis did not take ${bytes} bytes of messages in ${quote(room)} (${describeError(cause)}).`,
        ),
      nextBatchNumber: () => {
        this.#lastBatchNumber++
        return this.#lastBatchNumber
      },
      onBatchWritten: (at) => {
        this.#lastWriteAt = Math.max(this.#lastWriteAt, at)
      },
      onIdle: () => this.#dropIfIdle(room),
    })
    this.#roomLogs.set(room, roomLog)
    return roomLog
  }

  #dropIfIdle(room: string): void {
    const roomLog = this.#roomLogs.get(room)
    if (!roomLog?.isWatched && !roomLog?.hasPendingWrites) this.#roomLogs.delete(room)
  }

  /** Waits for `work`, but rejects if Redis is unreachable or becomes so. */
  #whileReachable(work?: Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.isReady) throw unreachableError()
      this.#rejectOnOutage.add(reject)
      void Promise.resolve(work).then(() => {
        this.#rejectOnOutage.delete(reject)
        resolve()
      })
    })
  }

  #sendHeartbeat(): void {
    this.#redis.command('SET', this.#heartbeatKey, '', 'PX', String(HEARTBEAT_EXPIRY_MS)).catch(() => {})
  }

  /** Keeps the rooms and sessions that are in use from expiring. */
  #renewIfDue(now: number): void {
    const { historyMs, sessionMs } = this.#retention
    const intervalMs = Math.min(MAX_RENEW_INTERVAL_MS, Math.min(historyMs, sessionMs) / RENEWALS_PER_EXPIRY)
    if (now - this.#renewedAt < intervalMs) return
    this.#renewedAt = now
    for (const room of this.#roomLogs.keys()) {
      const ids = [...(this.#heldSessions.get(room)?.keys() ?? [])]
      // A room without sessions is renewed too, so this runs at least once.
      do {
        this.#runScript(room, 'keep', ...ids.splice(0, MAX_SESSIONS_PER_RENEWAL)).catch(() => {})
      } while (ids.length > 0)
    }
  }

  /** Has the next sweep check whether a session has requests at a station that has died. */
  #watchForOrphans(room: string, sessionId: string): void {
    const held = this.#heldSessions.get(room)
    if (held?.has(sessionId)) held.set(sessionId, true)
  }

  #findOrphans(): void {
    for (const [room, held] of this.#heldSessions) {
      for (const [sessionId, mayHaveOrphans] of held) {
        if (!mayHaveOrphans) continue
        held.set(sessionId, false)
        void this.#findOrphansOf(room, sessionId)
      }
    }
  }

  async #findOrphansOf(room: string, sessionId: string): Promise<void> {
    const requests = await this.#runScript<RequestsReply>(room, 'requests', sessionId).catch(() => undefined)
    // Keep checking until Redis confirms that no other station has a request of this session.
    if (!requests || requests.length > 0) this.#watchForOrphans(room, sessionId)
    for (const [requestId, isStationAlive] of requests ?? [])
      if (!isStationAlive) this.#listener.onOrphanedRequest(room, sessionId, String(requestId))
  }
}
