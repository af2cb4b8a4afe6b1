// The interface to the rooms' histories and sessions, which `MemoryStore` and `RedisStore` implement.
import type { Frame } from '../../wire/codec.js'

/** A cursor is a time in hundredths of a millisecond, so it gives an entry's age and is not reused after a restart. */
export const TICKS_PER_MS = 100
/** Each entry counts for this many bytes on top of its frame, so that the limits also bound tiny entries. */
export const ENTRY_OVERHEAD_BYTES = 200
/** How many of its most recently used streams a session remembers. Each page load may add a stream. */
export const MAX_STREAMS = 1000
/** How many sessions are kept. In memory, each stream and each 100 characters of a room's name count as one more. */
export const MAX_SESSIONS = 200_000
/** One `read` ends with the entry that reaches either of these limits. */
export const MAX_READ_ENTRIES = 256
export const MAX_READ_BYTES = 2 ** 20

/** A frame, and who it is for. */
export interface AddressedFrame {
  /** A request or a dropped relay has no frame. Its entry only records that its sequence number was accepted. */
  frame?: Frame
  /** The connection or session that sent the frame, and must not get it back. */
  from?: string
  /** The only session, or the only user, that may read the frame. */
  to?: string
}

/** About how much an entry or a write counts against the limits. Text is counted in characters, to avoid encoding it. */
export const countedBytes = ({ frame }: AddressedFrame): number => ENTRY_OVERHEAD_BYTES + (frame?.length ?? 0)

/**
 * Which limit a retained topic counts against. Nothing of the `site`'s is ever dropped for another topic, so a full pool
 * refuses. `clients` has the topics that pages may write, and `cleared` the records of cleared ones. Both drop the oldest.
 */
export type Pool = 'site' | 'clients' | 'cleared'

/** Asks the store to keep a message as the last of `count` of its topic. */
export interface RetainRequest {
  topic: string
  count: number
  pool: Pool
  /** `RetainedMark` explains this. */
  sent?: number
}

/** One item in a room's history. */
export interface Entry extends AddressedFrame {
  cursor: number
  /** The cursor of the previous entry. A reader whose cursor is different has missed an entry. */
  after: number
  /** Set if the frame is retained. `count` is how many of its topic the store holds now. */
  retained?: RetainRequest & { series: number }
}

export interface RetainedValue {
  id: number
  frame: Frame
  isClear?: boolean
  sent?: number
}

/** What is kept of one topic in one room. It is never changed, only replaced. */
export interface RetainedTopic {
  room: string
  topic: string
  series: number
  pool: Pool
  /** Oldest first. */
  values: RetainedValue[]
}

/** The position of a message in one of the streams of the session that sent it. */
export interface Sequence {
  stream: string
  seq: number
  /** If the stream's watermark is below this, the store has lost earlier writes and must not accept this one. */
  previousSeq: number
}

/**
 * `lost` means that the store has not taken the write because it has lost the session, or the stream's earlier writes.
 * `refused` means that it cannot hold the frame, and has written the `substitute`, if there is one.
 * `full` means that there is no room to retain the frame, and that nothing was written.
 */
export type WriteOutcome = 'accepted' | 'duplicate' | 'lost' | 'refused' | 'full'

export interface Write extends AddressedFrame {
  sequence?: Sequence
  retain?: RetainRequest
  /** Set if the write records a request. */
  requestId?: string
  /** Set if the write is a response, to the id of its request. */
  responseTo?: string
  /** What to write in place of a frame that the store cannot hold. */
  substitute?: () => AddressedFrame
  /** `head` is the room's last cursor after the write. */
  onDone?: (outcome: WriteOutcome, head: number) => void
  /** Called after `onDone` for an accepted write, once what it retains would outlive the station, or cannot be saved. */
  onSaved?: (isSaved: boolean) => void
}

export interface Session {
  /** The room's last cursor when the session began. The session may not read earlier entries. */
  start: number
  /** The room's last cursor now. */
  head: number
  /** The highest sequence number that was accepted from each stream. */
  watermarks: Map<string, number>
}

/** `trimmed` means that the entries after a cursor were dropped, and `unknown` that the cursor is not of this history. */
export type ReadFailure = 'trimmed' | 'unknown'
export type ReadResult = Entry[] | ReadFailure

export interface StoreListener {
  /** Called with each entry of a watched room, in order. */
  onEntry(room: string, entry: Entry): void
  /** Called when entries of a watched room were dropped before this station could read them. */
  onGap(room: string): void
  /** Called when the station that accepted a request has died, so that no response will come. */
  onOrphanedRequest(room: string, sessionId: string, requestId: string): void
  /** Called when `isReady` becomes false. */
  onUnavailable(): void
  /** Called when clients' retained topics were dropped to make room for newer ones. */
  onEvicted(): void
}

/** What all stations know of their users and viewers. A call that returns a promise rejects while Redis is away. */
export interface Directory {
  /** Notes a user's connection to a room. It never rejects. Call `leave` once for each call. */
  enter(user: string, room: string): Promise<void> | void
  leave(user: string, room: string): void
  /** The rooms in which a user has a connection, or had one so lately that a reliable session may resume. */
  roomsOf(user: string): Promise<string[]> | string[]
  revoke(tokenDigest: string, forMs: number): Promise<void> | void
  isRevoked(tokenDigest: string): Promise<boolean> | boolean
  /** Takes this station's count of connections in each of its rooms, and gives those of all stations together. */
  addUpViewers(counts: Map<string, number>): Promise<Map<string, number>> | Map<string, number>
}

/** Within a room, calls of `append` and `openSession` take effect in the order in which they were made. */
export interface Store {
  readonly directory: Directory
  readonly isReady: boolean
  /** Whether too many messages are waiting to be written. Responses do not count, as each connection limits its own. */
  readonly isFull: boolean
  /** Settles once the store is ready, or its first attempt to connect has failed. */
  readonly started: Promise<void>
  /** Once this has resolved, every new entry of the room reaches the listener. */
  watch(room: string): Promise<void> | void
  unwatch(room: string): void
  append(room: string, write: Write): void
  /** Finds a session or, with `create`, makes it. It is kept until `sessionMs` after `releaseSession`. */
  openSession(room: string, id: string, create: boolean): Promise<Session | undefined>
  releaseSession(room: string, id: string): void
  /** Reads the entries that follow the cursor `after`. With `checkOnly`, a successful read may leave them out. */
  read(room: string, after: number, options?: { checkOnly?: boolean }): Promise<ReadResult>
  /** A watched room's retained topics, as of the last entry that the listener was given. */
  retainedIn(room: string): Iterable<RetainedTopic>
  /** Resolves once the listener has had a watched room's entries up to `cursor`. */
  caughtUp(room: string, cursor: number): Promise<void> | void
  /** Drops expired history and sessions. It is called about once a second. */
  sweep(): void
  /** Resolves once everything that was appended so far has been written, and has reached the listener. */
  flushed(): Promise<void>
  /** Resolves with the size in bytes of the writes that were never confirmed. */
  close(): Promise<number>
}

/** How much a store retains. `StationLimits` describes each field. */
export interface RetainedLimits {
  maxRetainedBytes: number
  maxTotalRetainedBytes: number
  maxTotalClientRetainedBytes: number
}

/** How much a store keeps, and for how long. `StationLimits` describes each field. */
export interface Retention extends RetainedLimits {
  maxHistoryBytes: number
  maxTotalHistoryBytes: number
  historyMs: number
  sessionMs: number
}
