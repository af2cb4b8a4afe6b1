import { sizeOf } from '../../util/text.js'
import type { Frame } from '../../wire/codec.js'
import {
  ENTRY_OVERHEAD_BYTES,
  type Entry,
  type Pool,
  type RetainedLimits,
  type RetainedTopic,
  type RetainedValue,
  type RetainRequest,
} from './store.js'

/** The memory for the records of cleared topics, which tell a page that was away to stop showing them. */
export const MAX_CLEARED_BYTES = 2 ** 21

export interface RetainedValuesListener {
  /** A topic has a new record or, with `isDeleted`, has lost this one. */
  onChange?(record: RetainedTopic, isDeleted: boolean): void
  /** Clients' messages were dropped to make room for newer ones. */
  onEvicted?(): void
}

interface Room {
  topics: Map<string, RetainedTopic>
  siteBytes: number
}

const sizes = new WeakMap<RetainedValue, number>()

function bytesOfValue(value: RetainedValue): number {
  const bytes = sizes.get(value) ?? ENTRY_OVERHEAD_BYTES + sizeOf(value.frame)
  sizes.set(value, bytes)
  return bytes
}

const bytesOf = ({ room, values }: RetainedTopic): number =>
  values.reduce((sum, value) => sum + bytesOfValue(value), room.length)

/** The retained messages of many rooms, in memory and within the limits. The Redis script has the same rules. */
export class RetainedValues {
  /** The highest id that any value has had. */
  lastId = 0
  readonly #rooms = new Map<string, Room>()
  /** Each pool's topics, with the least recently written first. */
  readonly #pools: Record<Pool, { records: Set<RetainedTopic>; bytes: number }> = {
    site: { records: new Set(), bytes: 0 },
    clients: { records: new Set(), bytes: 0 },
    cleared: { records: new Set(), bytes: 0 },
  }
  readonly #limits: RetainedLimits
  readonly #listener: RetainedValuesListener

  constructor(limits: RetainedLimits, listener: RetainedValuesListener = {}) {
    this.#limits = limits
    this.#listener = listener
  }

  in(room: string): Iterable<RetainedTopic> {
    return this.#rooms.get(room)?.topics.values() ?? []
  }

  /** Retains a message, and returns its topic's new record. Returns nothing if the site's pool has no room for it. */
  add(room: string, id: number, frame: Frame, request: RetainRequest): RetainedTopic | undefined {
    const record = this.#extended(room, id, frame, request, request.count)
    const { pool, values } = record
    const maxBytes = pool === 'site' ? this.#bytesLeftFor(record) : this.#limits.maxRetainedBytes
    let bytes = bytesOf(record)
    while (bytes > maxBytes && values.length > 1) bytes -= bytesOfValue(values.shift() as RetainedValue)
    if (bytes > maxBytes && pool === 'site') return undefined
    this.#write(record)
    return record
  }

  /** Does as another store has done with a retained entry. */
  follow(room: string, { cursor, frame, retained }: Entry): void {
    if (!retained || frame === undefined) return
    this.#write({ ...this.#extended(room, cursor, frame, retained, retained.count), series: retained.series })
  }

  /** Takes a stored record as it is, even if the limits have since been lowered. */
  restore(record: RetainedTopic): void {
    const previous = this.#rooms.get(record.room)?.topics.get(record.topic)
    if (previous) this.#remove(previous)
    const room = this.#rooms.get(record.room) ?? { topics: new Map(), siteBytes: 0 }
    this.#rooms.set(record.room, room)
    room.topics.set(record.topic, record)
    this.#pools[record.pool].records.add(record)
    this.#count(room, record, 1)
    this.lastId = Math.max(this.lastId, record.values.at(-1)?.id ?? 0)
  }

  forgetRoom(room: string): void {
    for (const record of [...this.in(room)]) this.#remove(record)
  }

  /** A topic's record with one more message, and with its last `count` at most. */
  #extended(room: string, id: number, frame: Frame, request: RetainRequest, count: number): RetainedTopic {
    const { topic, pool, sent } = request
    const previous = this.#rooms.get(room)?.topics.get(topic)
    const isClear = pool === 'cleared'
    // A binary frame may be a view that would keep the socket's much larger buffer alive.
    const value = { id, frame: typeof frame === 'string' ? frame : new Uint8Array(frame), isClear, sent }
    const values = [...(isClear ? [] : (previous?.values ?? [])), value].slice(-count)
    // The room's name may be a slice that keeps a long URL in memory.
    return {
      room: previous?.room ?? structuredClone(room),
      topic,
      pool,
      series: previous?.series ?? id,
      values,
    }
  }

  #bytesLeftFor({ room: name, topic }: RetainedTopic): number {
    const { maxRetainedBytes, maxTotalRetainedBytes } = this.#limits
    const room = this.#rooms.get(name)
    const previous = room?.topics.get(topic)
    const freed = previous?.pool === 'site' ? bytesOf(previous) : 0
    const leftInRoom = maxRetainedBytes - (room?.siteBytes ?? 0)
    return freed + Math.min(leftInRoom, maxTotalRetainedBytes - this.#pools.site.bytes)
  }

  #write(record: RetainedTopic): void {
    this.restore(record)
    this.#listener.onChange?.(record, false)
    if (record.pool === 'site') return
    const pool = this.#pools[record.pool]
    const maxBytes = record.pool === 'clients' ? this.#limits.maxTotalClientRetainedBytes : MAX_CLEARED_BYTES
    for (const oldest of pool.records) {
      if (pool.bytes <= maxBytes || oldest === record) return
      this.#remove(oldest)
      this.#listener.onChange?.(oldest, true)
      if (oldest.pool === 'clients') this.#listener.onEvicted?.()
    }
  }

  #remove(record: RetainedTopic): void {
    const room = this.#rooms.get(record.room) as Room
    room.topics.delete(record.topic)
    if (room.topics.size === 0) this.#rooms.delete(record.room)
    this.#pools[record.pool].records.delete(record)
    this.#count(room, record, -1)
  }

  #count(room: Room, record: RetainedTopic, sign: 1 | -1): void {
    const bytes = sign * bytesOf(record)
    this.#pools[record.pool].bytes += bytes
    if (record.pool === 'site') room.siteBytes += bytes
  }
}
