import { KEPT_SESSIONS, type Session, type Store } from '../store/store.js'
import type { RoomsParts } from './parts.js'
import type { Hello } from './read-frame.js'

/** A connection, as far as the next one of its session needs to know it. */
export interface Holder {
  /** Closes it. Settles once it has finished the message that it was working on. */
  giveWay(): Promise<void>
}

export interface Resumed extends Session {
  /** The secret that the client holds. */
  token: string
  /** Its name in the store, which does not give the token away. */
  id: string
  /** Whether the client's cursor is one to go on from. */
  whole: boolean
  /** Aborts once the session has had no connection here for `historyMs`. */
  signal: AbortSignal
}

interface Seat {
  holder?: Holder
  life: AbortController
}

/** A session belongs to the user who began it, where `authorize` names one. To another, its token opens nothing. */
function ownerOf(user: unknown): string | undefined {
  const id = typeof user === 'object' ? (user as { id?: unknown } | null)?.id : user
  return ['string', 'number', 'bigint'].includes(typeof id) ? `${id as string}` : undefined
}

/** Which connection holds each session at this station. */
export class Sessions {
  readonly #seats = new Map<string, Seat>()
  /** When each seat with no holder was left, in that order. */
  readonly #vacant = new Map<string, number>()
  readonly #store: Store
  readonly #parts: Pick<RoomsParts, 'secret' | 'digest' | 'now'>

  constructor(store: Store, parts: Pick<RoomsParts, 'secret' | 'digest' | 'now'>) {
    this.#store = store
    this.#parts = parts
  }

  /** Gives `holder` the session that its hello names or, if that cannot be had, a new one. */
  async take(holder: Holder, room: string, user: unknown, { token, cursor }: Hello): Promise<Resumed> {
    const old = token ? await this.#open(holder, room, user, token, false) : undefined
    if (old) {
      const reading = cursor
        ? await this.probe(room, old, cursor).catch(() => this.#fail(holder, room, old.id))
        : 'whole'
      // The store has gone back in time, so the session's marks cannot be trusted either.
      if (reading !== 'unknown') return { ...old, whole: reading !== 'trimmed' }
      this.release(holder, room, old.id)
    }
    const made = await this.#open(holder, room, user, this.#parts.secret(), true)
    if (!made) throw new Error('The store made no session.')
    return made
  }

  /** Whether the history goes on from `cursor`, as far as `session` may read it. */
  async probe(room: string, session: Session, cursor: number): Promise<'whole' | 'trimmed' | 'unknown'> {
    const reading = cursor < session.start ? 'trimmed' : await this.#store.read(room, cursor, true)
    return typeof reading === 'string' ? reading : 'whole'
  }

  /** Does nothing if another connection has taken the session since. */
  release(holder: Holder, room: string, id: string): void {
    const seat = this.#seats.get(id)
    if (seat?.holder !== holder) return
    seat.holder = undefined
    this.#vacant.set(id, this.#parts.now())
    this.#store.leave(room, id)
  }

  /** Ends the signals of the sessions that have been away since `before`, and of the longest away if they are too many. */
  sweep(before: number): void {
    for (const [id, leftAt] of this.#vacant) {
      if (leftAt >= before && this.#vacant.size <= KEPT_SESSIONS) break
      this.#remove(id)
    }
  }

  #remove(id: string): void {
    const seat = this.#seats.get(id)
    this.#seats.delete(id)
    this.#vacant.delete(id)
    seat?.life.abort()
  }

  #fail(holder: Holder, room: string, id: string): never {
    this.release(holder, room, id)
    throw new Error('The history cannot be read.')
  }

  async #open(
    holder: Holder,
    room: string,
    user: unknown,
    token: string,
    create: boolean,
  ): Promise<Resumed | undefined> {
    const id = this.#parts.digest(JSON.stringify([token, ownerOf(user), room]))
    const known = this.#seats.get(id)
    const seat: Seat = known ?? { life: new AbortController() }
    const last = seat.holder
    seat.holder = holder
    this.#seats.set(id, seat)
    this.#vacant.delete(id)
    let session
    try {
      await last?.giveWay()
      session = await this.#store.open(room, id, create)
    } finally {
      if (!session) this.release(holder, room, id)
      if (!session && !known && !seat.holder) this.#remove(id)
    }
    return session && { ...session, token, id, whole: false, signal: seat.life.signal }
  }
}
