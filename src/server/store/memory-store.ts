import { setRecent } from '../../util/lru.js'
import { History } from './history.js'
import { MemoryDirectory } from './memory-directory.js'
import { RetainedValues } from './retained-values.js'
import {
  MAX_SESSIONS,
  MAX_STREAMS,
  TICKS_PER_MS,
  type Entry,
  type ReadResult,
  type RetainedTopic,
  type Retention,
  type Session,
  type Store,
  type StoreListener,
  type Write,
  type WriteOutcome,
} from './store.js'

/** A session weighs 1, plus 1 for each of its streams, plus 1 for each this many characters of its room's name. */
const NAME_CHARACTERS_PER_WEIGHT = 100
/** Sessions that weigh more than this are dropped first, so that a few of them cannot push out all the others. */
const HEAVY_WEIGHT = 20
/** Histories that exceed `maxTotalHistoryBytes` are trimmed to this share of it, so that trimming them is rare. */
const TRIM_TARGET_SHARE = 0.9

interface StoredRoom {
  name: string
  history: History
  sessions: Map<string, StoredSession>
}

interface StoredSession extends Omit<Session, 'head'> {
  id: string
  room: StoredRoom
}

/** Where retained topics outlive the process. */
export interface RetainedArchive {
  /** The least recently written comes first. */
  load(): RetainedTopic[]
  save(record: RetainedTopic, isDeleted: boolean): void
  /** Calls back once a record that has just been given to `save` is written, or has failed. */
  whenSaved(record: RetainedTopic, callback: (isSaved: boolean) => void): void
  /** Tries again what has failed, and resolves once no write is under way. */
  flush(): Promise<void>
}

/** The store of a station that runs without Redis. It keeps a history only for a room that has a session. */
export class MemoryStore implements Store {
  readonly isReady = true
  readonly isFull = false
  readonly started = Promise.resolve()
  readonly directory: MemoryDirectory
  readonly #retained: RetainedValues
  readonly #archive?: RetainedArchive
  readonly #rooms = new Map<string, StoredRoom>()
  /** The sessions that have no connection, in the order in which they were released. */
  readonly #idle = new Map<StoredSession, { since: number; weight: number }>()
  /** The idle sessions that weigh more than `HEAVY_WEIGHT`. */
  readonly #heavy = new Set<StoredSession>()
  readonly #retention: Retention
  readonly #listener: StoreListener
  readonly #now: () => number
  #idleWeight = 0
  #totalHistoryBytes = 0

  constructor(retention: Retention, listener: StoreListener, now: () => number, archive?: RetainedArchive) {
    this.#retention = retention
    this.#listener = listener
    this.#now = now
    this.#archive = archive
    this.directory = new MemoryDirectory(retention.historyMs, now)
    this.#retained = new RetainedValues(retention, {
      onChange: (record, isDeleted) => archive?.save(record, isDeleted),
      onEvicted: () => listener.onEvicted(),
    })
    for (const record of archive?.load() ?? []) this.#retained.restore(record)
  }

  /** There is nothing to do, because `append` gives every entry straight to the listener. */
  watch(): void {}

  unwatch(): void {}

  append(name: string, write: Write): void {
    const { frame, from, to, retain, onDone, onSaved } = write
    const room = this.#rooms.get(name)
    const outcome = this.#advanceWatermark(room, write)
    const after = room?.history.head ?? 0
    if (outcome !== 'accepted') return onDone?.(outcome, after)

    const cursor = Math.max(after + 1, this.#lowestCursor)
    const entry: Entry = { after, cursor, frame, from, to }
    const record = retain && frame !== undefined && this.#retained.add(name, cursor, frame, retain)
    if (retain && !record) return onDone?.('full', after)
    if (retain && record) entry.retained = { ...retain, series: record.series, count: record.values.length }
    if (room) {
      this.#updateHistory(room, (history) => {
        history.add(entry)
        history.trim(this.#retention.maxHistoryBytes)
      })
      this.#enforceTotalLimit()
    }
    this.#listener.onEntry(name, entry)
    onDone?.(outcome, room?.history.head ?? 0)
    if (onSaved && record && this.#archive) this.#archive.whenSaved(record, onSaved)
    else onSaved?.(true)
  }

  retainedIn(room: string): Iterable<RetainedTopic> {
    return this.#retained.in(room)
  }

  caughtUp(): void {}

  openSession(name: string, id: string, create: boolean): Promise<Session | undefined> {
    let room = this.#rooms.get(name)
    if (create) {
      room ??= { name, history: new History(this.#lowestCursor), sessions: new Map() }
      room.sessions.set(id, { id, room, start: room.history.head, watermarks: new Map() })
      this.#rooms.set(name, room)
    }
    const session = room?.sessions.get(id)
    if (!session) return Promise.resolve(undefined)
    this.#removeFromIdle(session)
    return Promise.resolve({
      start: session.start,
      head: session.room.history.head,
      watermarks: new Map(session.watermarks),
    })
  }

  releaseSession(name: string, id: string): void {
    const session = this.#rooms.get(name)?.sessions.get(id)
    if (!session || this.#idle.has(session)) return
    const weight = 1 + session.watermarks.size + Math.floor(name.length / NAME_CHARACTERS_PER_WEIGHT)
    if (weight > HEAVY_WEIGHT) this.#heavy.add(session)
    this.#idle.set(session, { since: this.#now(), weight })
    this.#idleWeight += weight
    this.#pruneSessions()
  }

  read(name: string, after: number): Promise<ReadResult> {
    return Promise.resolve(this.#rooms.get(name)?.history.read(after) ?? 'unknown')
  }

  sweep(): void {
    const minCursor = (this.#now() - this.#retention.historyMs) * TICKS_PER_MS
    for (const room of this.#rooms.values())
      this.#updateHistory(room, (history) => history.trim(Infinity, minCursor))
    this.#pruneSessions()
    this.directory.sweep()
    void this.#archive?.flush()
  }

  async flushed(): Promise<void> {
    await this.#archive?.flush()
  }

  close(): Promise<number> {
    return Promise.resolve(0)
  }

  /** A retained message's id is its cursor, so new cursors stay above those ids even if the clock has been set back. */
  get #lowestCursor(): number {
    return Math.max(this.#now() * TICKS_PER_MS, this.#retained.lastId + 1)
  }

  /** Checks a write's sequence number against its stream's watermark, and raises the watermark if it is accepted. */
  #advanceWatermark(room: StoredRoom | undefined, { from = '', sequence }: Write): WriteOutcome {
    if (!sequence) return 'accepted'
    const { stream, seq, previousSeq } = sequence
    const watermarks = room?.sessions.get(from)?.watermarks
    const watermark = watermarks?.get(stream) ?? 0
    if (seq <= watermark) return 'duplicate'
    if (!watermarks || watermark < previousSeq) return 'lost'
    setRecent(watermarks, stream, seq, MAX_STREAMS)
    return 'accepted'
  }

  /** Changes a room's history, and keeps the total size up to date. */
  #updateHistory({ history }: StoredRoom, update: (history: History) => void): void {
    this.#totalHistoryBytes -= history.bytes
    update(history)
    this.#totalHistoryBytes += history.bytes
  }

  /** Trims the largest histories first, so that a busy room does not cost a quiet room its history. */
  #enforceTotalLimit(): void {
    const { maxTotalHistoryBytes } = this.#retention
    if (this.#totalHistoryBytes <= maxTotalHistoryBytes) return
    const target = maxTotalHistoryBytes * TRIM_TARGET_SHARE
    const rooms = [...this.#rooms.values()]
    for (let maxRoomBytes = maxTotalHistoryBytes / 2; this.#totalHistoryBytes > target; maxRoomBytes /= 2) {
      for (const room of rooms)
        if (this.#totalHistoryBytes > target)
          this.#updateHistory(room, (history) => history.trim(maxRoomBytes))
    }
  }

  #removeFromIdle(session: StoredSession): void {
    this.#idleWeight -= this.#idle.get(session)?.weight ?? 0
    this.#idle.delete(session)
    this.#heavy.delete(session)
  }

  /** Drops idle sessions while they weigh too much, heavy ones first and then the oldest. Drops expired ones too. */
  #pruneSessions(): void {
    for (const session of this.#heavy) {
      if (this.#idleWeight <= MAX_SESSIONS) break
      this.#deleteSession(session)
    }
    for (const [session, { since }] of this.#idle) {
      if (this.#idleWeight <= MAX_SESSIONS && this.#now() - since <= this.#retention.sessionMs) break
      this.#deleteSession(session)
    }
  }

  /** A room's history is deleted with its last session. */
  #deleteSession(session: StoredSession): void {
    const { room, id } = session
    this.#removeFromIdle(session)
    room.sessions.delete(id)
    if (room.sessions.size > 0) return
    this.#totalHistoryBytes -= room.history.bytes
    this.#rooms.delete(room.name)
  }
}
