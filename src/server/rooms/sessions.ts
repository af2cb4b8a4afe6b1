import { MAX_SESSIONS, type ReadFailure, type Session, type Store } from '../store/store.js'
import type { RoomsDeps } from './deps.js'
import type { Hello } from './read-frame.js'

export type SessionsDeps = Pick<RoomsDeps, 'randomToken' | 'digest' | 'now'>

/** The connection that holds a session. */
export interface SessionHolder {
  /** Closes the connection in favour of a newer one. Resolves once it has finished the message that it was processing. */
  evict(): Promise<void>
}

export interface OpenSession extends Session {
  /** The secret with which the client resumes the session. */
  token: string
  /** The session's name in the store. It is a digest, so the store never learns the token. */
  id: string
  /** Whether the client can continue from its cursor without missing a message. The wire calls this `whole`. */
  isGapless: boolean
  /** Aborts once the session has had no connection to this station for `historyMs`. */
  signal: AbortSignal
}

/** What this station keeps for a session, in addition to what is in the store. */
interface LocalSession {
  holder?: SessionHolder
  lifetime: AbortController
}

/** Opens and resumes sessions, and makes sure that only one of this station's connections holds each. */
export class Sessions {
  readonly #local = new Map<string, LocalSession>()
  /** The time at which each session without a holder was released, oldest first. */
  readonly #releasedAt = new Map<string, number>()
  readonly #store: Store
  readonly #deps: SessionsDeps

  constructor(store: Store, deps: SessionsDeps) {
    this.#store = store
    this.#deps = deps
  }

  /**
   * Gives `holder` the session that its hello names or, if that one cannot be resumed, a new session. The `user`'s id goes
   * into the session's, so that no other user can resume the session, even with its token.
   */
  async acquire(
    holder: SessionHolder,
    room: string,
    user: string | undefined,
    hello: Hello,
  ): Promise<OpenSession> {
    const { token, cursor } = hello
    const existing = token ? await this.#open(holder, room, user, token, { create: false }) : undefined
    if (existing) {
      if (cursor === 0) return { ...existing, isGapless: true }
      const status = await this.checkCursor(room, existing, cursor).catch(() => {
        this.release(holder, room, existing.id)
        throw new Error('The history cannot be read.')
      })
      if (status !== 'unknown') return { ...existing, isGapless: status === 'valid' }
      // The store does not know the client's cursor, so it has lost data. The session's watermarks may be stale too.
      this.release(holder, room, existing.id)
    }
    const created = await this.#open(holder, room, user, this.#deps.randomToken(), { create: true })
    if (!created) throw new Error('The store did not create a session.')
    return created
  }

  /** Checks whether `session` can read the history from `cursor` on. It may not read what came before it began. */
  async checkCursor(room: string, session: Session, cursor: number): Promise<'valid' | ReadFailure> {
    if (cursor < session.start) return 'trimmed'
    const result = await this.#store.read(room, cursor, { checkOnly: true })
    return typeof result === 'string' ? result : 'valid'
  }

  /** Does nothing if another connection has acquired the session in the meantime. */
  release(holder: SessionHolder, room: string, id: string): void {
    const local = this.#local.get(id)
    if (local?.holder !== holder) return
    local.holder = undefined
    this.#releasedAt.set(id, this.#deps.now())
    this.#store.releaseSession(room, id)
  }

  /** Aborts the signals of the sessions that were released before `cutoff`, and of the oldest if there are too many. */
  sweep(cutoff: number): void {
    for (const [id, releasedAt] of this.#releasedAt) {
      if (releasedAt >= cutoff && this.#releasedAt.size <= MAX_SESSIONS) break
      this.#remove(id)
    }
  }

  #remove(id: string): void {
    const local = this.#local.get(id)
    this.#local.delete(id)
    this.#releasedAt.delete(id)
    local?.lifetime.abort()
  }

  /** Evicts the session's present holder, and then loads the session from the store. */
  async #open(
    holder: SessionHolder,
    room: string,
    user: string | undefined,
    token: string,
    { create }: { create: boolean },
  ): Promise<OpenSession | undefined> {
    const id = this.#deps.digest(JSON.stringify([token, user, room]))
    const wasKnown = this.#local.has(id)
    const local: LocalSession = this.#local.get(id) ?? { lifetime: new AbortController() }
    const previousHolder = local.holder
    local.holder = holder
    this.#local.set(id, local)
    this.#releasedAt.delete(id)
    let session
    try {
      await previousHolder?.evict()
      session = await this.#store.openSession(room, id, create)
    } finally {
      if (!session) {
        this.release(holder, room, id)
        if (!wasKnown && !local.holder) this.#remove(id)
      }
    }
    if (!session) return undefined
    return { ...session, token, id, isGapless: false, signal: local.lifetime.signal }
  }
}
