import { setRecent } from '../../util/lru.js'
import { History } from './history.js'
import {
  KEPT_SESSIONS,
  KEPT_STREAMS,
  TICKS_PER_MS,
  type Outcome,
  type Reading,
  type Retention,
  type Session,
  type Store,
  type StoreListener,
  type Write,
} from './store.js'

/** Sessions that weigh more than this are forgotten first, so that a few of them cannot push out all others. */
const HEAVY = 20

interface Room {
  name: string
  history: History
  sessions: Map<string, Kept>
}

interface Kept extends Omit<Session, 'head'> {
  id: string
  room: Room
}

/** The store of a station that runs alone. It keeps a history only for a room that has a session. */
export class MemoryStore implements Store {
  readonly ready = true
  readonly full = false
  readonly started = Promise.resolve()
  readonly #rooms = new Map<string, Room>()
  /** The sessions with no connection, in the order in which they left. */
  readonly #idle = new Map<Kept, { since: number; weight: number }>()
  readonly #heavy = new Set<Kept>()
  readonly #retention: Retention
  readonly #listener: StoreListener
  readonly #now: () => number
  #idleWeight = 0
  #bytes = 0

  constructor(retention: Retention, listener: StoreListener, now: () => number) {
    this.#retention = retention
    this.#listener = listener
    this.#now = now
  }

  watch(): void {}

  unwatch(): void {}

  append(name: string, write: Write): void {
    const { frame, from, to, done } = write
    const room = this.#rooms.get(name)
    const outcome = this.#number(room, write)
    if (outcome === 'taken') {
      const after = room?.history.head ?? 0
      const entry = { after, cursor: Math.max(after + 1, this.#now() * TICKS_PER_MS), frame, from, to }
      if (room) {
        this.#change(room, (history) => {
          history.add(entry)
          history.trim(this.#retention.maxHistoryBytes)
        })
        this.#boundTotal()
      }
      this.#listener.entry(name, entry)
    }
    done?.(outcome, room?.history.head ?? 0)
  }

  open(name: string, id: string, create: boolean): Promise<Session | undefined> {
    let room = this.#rooms.get(name)
    if (create) {
      room ??= { name, history: new History(this.#now() * TICKS_PER_MS), sessions: new Map() }
      room.sessions.set(id, { id, room, start: room.history.head, marks: new Map() })
      this.#rooms.set(name, room)
    }
    const kept = room?.sessions.get(id)
    if (kept) this.#wake(kept)
    return Promise.resolve(
      kept && { start: kept.start, head: kept.room.history.head, marks: new Map(kept.marks) },
    )
  }

  leave(name: string, id: string): void {
    const kept = this.#rooms.get(name)?.sessions.get(id)
    if (!kept || this.#idle.has(kept)) return
    const weight = 1 + kept.marks.size + Math.floor(name.length / 100)
    if (weight > HEAVY) this.#heavy.add(kept)
    this.#idle.set(kept, { since: this.#now(), weight })
    this.#idleWeight += weight
    this.#forgetSessions()
  }

  read(name: string, after: number): Promise<Reading> {
    return Promise.resolve(this.#rooms.get(name)?.history.read(after) ?? 'unknown')
  }

  sweep(): void {
    const oldest = (this.#now() - this.#retention.historyMs) * TICKS_PER_MS
    for (const room of this.#rooms.values()) this.#change(room, (history) => history.trim(Infinity, oldest))
    this.#forgetSessions()
  }

  async settled(): Promise<void> {}

  close(): Promise<number> {
    return Promise.resolve(0)
  }

  #number(room: Room | undefined, { from = '', numbering }: Write): Outcome {
    if (!numbering) return 'taken'
    const { stream, seq, follows } = numbering
    const marks = room?.sessions.get(from)?.marks
    const mark = marks?.get(stream) ?? 0
    if (seq <= mark) return 'repeated'
    if (!marks || mark < follows) return 'lost'
    setRecent(marks, stream, seq, KEPT_STREAMS)
    return 'taken'
  }

  #change({ history }: Room, change: (history: History) => void): void {
    this.#bytes -= history.bytes
    change(history)
    this.#bytes += history.bytes
  }

  /** The largest histories give way, so that a busy room costs a quiet one nothing. */
  #boundTotal(): void {
    const most = this.#retention.maxTotalHistoryBytes
    if (this.#bytes <= most) return
    const rooms = [...this.#rooms.values()]
    // Going well below the bound makes this rare.
    for (let share = most / 2; this.#bytes > most * 0.9; share /= 2)
      for (const room of rooms)
        if (this.#bytes > most * 0.9) this.#change(room, (history) => history.trim(share))
  }

  #wake(kept: Kept): void {
    this.#idleWeight -= this.#idle.get(kept)?.weight ?? 0
    this.#idle.delete(kept)
    this.#heavy.delete(kept)
  }

  #forgetSessions(): void {
    for (const kept of this.#heavy) {
      if (this.#idleWeight <= KEPT_SESSIONS) break
      this.#forget(kept)
    }
    for (const [kept, { since }] of this.#idle) {
      if (this.#idleWeight <= KEPT_SESSIONS && this.#now() - since <= this.#retention.sessionMs) break
      this.#forget(kept)
    }
  }

  #forget(kept: Kept): void {
    const { room, id } = kept
    this.#wake(kept)
    room.sessions.delete(id)
    if (room.sessions.size) return
    this.#bytes -= room.history.bytes
    this.#rooms.delete(room.name)
  }
}
