import type { Frame } from '../../wire/codec.js'

/** A cursor counts hundredths of a millisecond, so it tells an entry's age and never returns after a restart. */
export const TICKS_PER_MS = 100
/** What an entry counts for besides its frame, so that tiny ones are bounded too. */
export const ENTRY_BYTES = 200
/** A session remembers the streams that moved last. Each page load may add one. */
export const KEPT_STREAMS = 1000
/** How many sessions are kept. In memory, each stream and each 100 characters of a room's name count as one more. */
export const KEPT_SESSIONS = 200_000
/** One `read` ends with the entry that reaches either of these. */
export const READ_ENTRIES = 256
export const READ_BYTES = 2 ** 20

export interface Addressed {
  /** There is none for a request or a dropped relay, which only take up their number. */
  frame?: Frame
  /** The connection or session that must not get it back. */
  from?: string
  /** The only session that may read it. */
  to?: string
}

/** About what an entry or a write counts for. Text is counted in characters, which needs no encoding. */
export const bytesOf = ({ frame }: Addressed): number => ENTRY_BYTES + (frame?.length ?? 0)

/** One step in a room's history. */
export interface Entry extends Addressed {
  cursor: number
  /** The cursor of the entry before. A reader that stands elsewhere has missed something. */
  after: number
}

/** The place of a message in one of the streams of the session that it is `from`. */
export interface Numbering {
  stream: string
  seq: number
  /** The stream must have come this far, or the store has lost earlier writes and must not take this one. */
  follows: number
}

export type Outcome = 'taken' | 'repeated' | 'lost'

export interface Write extends Addressed {
  numbering?: Numbering
  /** The id of the request that this is. */
  asks?: string
  /** The id of the request that this answers. */
  answers?: string
  /** `head` is the room's last cursor by then. */
  done?: (outcome: Outcome, head: number) => void
}

export interface Session {
  /** The room's last cursor when the session began. What came before is not for it. */
  start: number
  /** The room's last cursor now. */
  head: number
  /** The highest number taken from each stream. */
  marks: Map<string, number>
}

/** `trimmed` is a cursor whose sequel is forgotten, and `unknown` one that is not of this history. */
export type Reading = Entry[] | 'trimmed' | 'unknown'

export interface StoreListener {
  /** Takes each entry of a watched room, in order. */
  entry(room: string, entry: Entry): void
  /** Entries of a watched room were forgotten before they could be read. */
  missed(room: string): void
  /** The station that took this request has died, so no response will come. */
  orphaned(room: string, session: string, id: string): void
  /** The store is no longer `ready`. */
  away(): void
}

/** The rooms' histories and sessions. A room's appends and openings take effect in the order of their calls. */
export interface Store {
  readonly ready: boolean
  /** Whether it has too many messages waiting to take more. Responses are bounded for each connection instead. */
  readonly full: boolean
  /** Settles once the store is ready, or has failed to be for the first time. */
  readonly started: Promise<void>
  /** Every entry that is made after this has settled reaches the listener. */
  watch(room: string): Promise<void> | void
  unwatch(room: string): void
  append(room: string, write: Write): void
  /** Finds a session or, with `create`, makes it. It is kept until `leave`, and for `sessionMs` after that. */
  open(room: string, session: string, create: boolean): Promise<Session | undefined>
  leave(room: string, session: string): void
  /** With `peek`, the caller wants to know only whether it could, and the entries may be left out. */
  read(room: string, after: number, peek?: boolean): Promise<Reading>
  /** Forgets what is too old. It is called about once a second. */
  sweep(): void
  /** Resolves once what has been appended so far is taken, and has reached the listener. */
  settled(): Promise<void>
  /** Resolves with the size of what it was given and has not kept. */
  close(): Promise<number>
}

export interface Retention {
  maxHistoryBytes: number
  maxTotalHistoryBytes: number
  historyMs: number
  sessionMs: number
}
