import { setRecent } from '../../util/lru.js'
import { MAX_SESSIONS, type Directory } from './store.js'

/** The directory of a station that runs without Redis. */
export class MemoryDirectory implements Directory {
  /** For each user, how many connections they have in each room. A room that they have left stays for a while, with 0. */
  readonly #users = new Map<string, Map<string, number>>()
  /** The rooms that users have left, oldest first. */
  readonly #left = new Map<string, { user: string; room: string; at: number }>()
  /** When each revoked token expires. */
  readonly #revoked = new Map<string, number>()
  readonly #historyMs: number
  readonly #now: () => number

  constructor(historyMs: number, now: () => number) {
    this.#historyMs = historyMs
    this.#now = now
  }

  /** Each user who is here or has left lately, with those rooms. */
  *all(): Iterable<[user: string, rooms: Iterable<string>]> {
    for (const [user, rooms] of this.#users) yield [user, rooms.keys()]
  }

  enter(user: string, room: string): void {
    const rooms = this.#users.get(user) ?? new Map<string, number>()
    this.#users.set(user, rooms.set(room, (rooms.get(room) ?? 0) + 1))
    this.#left.delete(JSON.stringify([user, room]))
  }

  leave(user: string, room: string): void {
    const rooms = this.#users.get(user)
    const count = (rooms?.get(room) ?? 1) - 1
    rooms?.set(room, count)
    if (count === 0) this.#left.set(JSON.stringify([user, room]), { user, room, at: this.#now() })
  }

  roomsOf(user: string): string[] {
    return [...(this.#users.get(user)?.keys() ?? [])]
  }

  revoke(digest: string, forMs: number): void {
    setRecent(this.#revoked, digest, this.#now() + forMs, MAX_SESSIONS)
  }

  isRevoked(digest: string): boolean {
    return this.#revoked.has(digest)
  }

  addUpViewers(counts: Map<string, number>): Map<string, number> {
    return counts
  }

  sweep(): void {
    const now = this.#now()
    for (const [key, { user, room, at }] of this.#left) {
      if (now - at <= this.#historyMs && this.#left.size <= MAX_SESSIONS) break
      this.#left.delete(key)
      const rooms = this.#users.get(user)
      rooms?.delete(room)
      if (!rooms?.size) this.#users.delete(user)
    }
    for (const [digest, expiresAt] of this.#revoked) if (expiresAt < now) this.#revoked.delete(digest)
  }
}
