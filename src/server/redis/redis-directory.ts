import { createHash } from 'node:crypto'
import { steadyNow } from '../steady-now.js'
import { MemoryDirectory } from '../store/memory-directory.js'
import type { Directory } from '../store/store.js'
import type { RedisConnection } from './redis-connection.js'
import { PREFIX } from './script.js'

/** The time between two renewals of the rooms that this station's users are in. */
const RENEW_MS = 60_000
/** A hash of each station's counts of viewers. It expires soon after the last station that counts. */
const VIEWERS = `${PREFIX}viewers`
const VIEWERS_EXPIRY_MS = 10_000
const SHORT_DIGEST_LENGTH = 12

const digestOf = (text: string): string => createHash('sha256').update(text).digest('base64url')
/** A sorted set of the user's rooms, each with the time at which it may be forgotten. */
const keyOfUser = (user: string): string => `${PREFIX}user:${digestOf(user)}`

/** The directory that several stations share. */
export class RedisDirectory implements Directory {
  readonly #redis: RedisConnection
  readonly #stationId: string
  /** How long Redis remembers a user's room. A reliable client that comes back within `historyMs` must have missed nothing. */
  readonly #keepMs: number
  readonly #local = new MemoryDirectory(0, steadyNow)
  #renewedAt = steadyNow()

  constructor(redis: RedisConnection, stationId: string, historyMs: number) {
    this.#redis = redis
    this.#stationId = stationId
    this.#keepMs = historyMs + 2 * RENEW_MS
  }

  enter(user: string, room: string): Promise<void> {
    this.#local.enter(user, room)
    return this.#register(user, room)
  }

  leave(user: string, room: string): void {
    this.#local.leave(user, room)
  }

  async roomsOf(user: string): Promise<string[]> {
    return (await this.#redis.command('ZRANGE', keyOfUser(user), '0', '-1')) as string[]
  }

  async revoke(digest: string, forMs: number): Promise<void> {
    await this.#redis.command('SET', `${PREFIX}revoked:${digest}`, '', 'PX', String(Math.ceil(forMs)))
  }

  async isRevoked(digest: string): Promise<boolean> {
    return !!(await this.#redis.command('EXISTS', `${PREFIX}revoked:${digest}`))
  }

  async addUpViewers(counts: Map<string, number>): Promise<Map<string, number>> {
    const redis = this.#redis
    const rooms = [...counts.keys()].map((room) => ({
      room,
      key: digestOf(room).slice(0, SHORT_DIGEST_LENGTH),
    }))
    const own = JSON.stringify(rooms.map(({ room, key }) => [key, counts.get(room)]))
    const [, , stations] = await Promise.all([
      redis.command('HSET', VIEWERS, this.#stationId, own),
      redis.command('PEXPIRE', VIEWERS, String(VIEWERS_EXPIRY_MS)),
      redis.command('HGETALL', VIEWERS),
    ])
    const totals = new Map<string, number>()
    const addStation = async ([station, text]: [string, string]): Promise<unknown> => {
      if (!(await redis.command('EXISTS', `${PREFIX}alive:${station}`)))
        return redis.command('HDEL', VIEWERS, station)
      for (const [key, count] of JSON.parse(text) as [string, number][])
        totals.set(key, count + (totals.get(key) ?? 0))
    }
    await Promise.all(Object.entries(stations as Record<string, string>).map(addStation))
    return new Map(rooms.map(({ room, key }) => [room, totals.get(key) ?? counts.get(room) ?? 0]))
  }

  sweep(): void {
    this.#local.sweep()
    if (steadyNow() - this.#renewedAt >= RENEW_MS) this.renew()
  }

  /** Writes this station's users again, which Redis may have lost. */
  renew(): void {
    this.#renewedAt = steadyNow()
    for (const [user, rooms] of this.#local.all()) for (const room of rooms) void this.#register(user, room)
  }

  /** Never rejects. If Redis is away, the store calls `renew` when it is back. */
  async #register(user: string, room: string): Promise<void> {
    const redis = this.#redis
    const key = keyOfUser(user)
    const now = Date.now()
    try {
      const [, , expired] = await Promise.all([
        redis.command('ZADD', key, String(now + this.#keepMs), room),
        redis.command('PEXPIRE', key, String(this.#keepMs)),
        redis.command('ZRANGEBYSCORE', key, '0', String(now), 'LIMIT', '0', '8'),
      ])
      const stale = (expired as string[]).filter((other) => !this.#local.roomsOf(user).includes(other))
      if (stale.length > 0) await redis.command('ZREM', key, ...stale)
    } catch {
      // The connection has reported the failure.
    }
  }
}
