import type { StationErrorCode } from '../errors.js'
import type { Status } from '../events.js'
import { isCount, isText } from '../util/validate.js'
import { isFrame, type Frame } from '../wire/codec.js'

/** Part of every lock and channel name. Raise it with any change here that an older tab would misread. */
export const PROTOCOL = 2

/** Stands in place of the frame of a message that no leader may write. */
export type Tombstone = typeof UNSENT | typeof IN_DOUBT
export const UNSENT = 0
export const IN_DOUBT = 1

/** One message on its way to the station. */
export interface Entry {
  /** Names the sender's run of messages. */
  stream: string
  /** Counts from 1 within the stream, with no holes. */
  seq: number
  /** The stream's mark as the sender knew it, which tells a member new to the stream where it starts. */
  base: number
  frame: Frame | Tombstone
  bytes: number
  /** When it was made, if it is a request; otherwise 0. */
  asked: number
  /** For a request on the reliable wire, the session in which it may have been sent. */
  sent?: string
  /** Set on a member's own copy once it is given up in doubt, as by `clear`. */
  lost?: boolean
}

/** Where a member stands with a reliable station. */
export interface SessionCursor {
  /** The secret that resumes the session, or '' before there is one. */
  session: string
  /** The last frame that it has taken, or 0 if any may come next. */
  cursor: number
  /** How long the station keeps a response for a client that is away. */
  keepMs: number
}

/** Says that a stream is dealt with up to and including a `seq`. */
export type Watermark = [stream: string, seq: number]

export type Fault = [code: StationErrorCode, sentence: string]

/** A feature's housekeeping: for the extensions of one name, in every member or in the member `to`. */
export type Note = [name: string, note: unknown, to?: string]

/** A member's subscriptions. Equal messages have one key. */
export type SubscriptionMap = Map<string, [subscribe: Frame, unsubscribe?: Frame]>

/** What the next leader needs to go on with the backoff. */
export interface RetryState {
  /** Attempts that have failed in a row. */
  failures: number
  /** When the socket opened, or 0 if it is not open. */
  since: number
  /** The close code that put an end to retries, or 0. */
  refused: number
}

/** What a member has to say. News is merged into a batch field by field, so lists keep their order. */
export interface Update {
  /** The sender has joined or, with `status`, leads and wants to hear what it has missed. */
  hello?: boolean
  /** Whether the sender still waits for the lock in its own name, by which the leader would tell that it lives. */
  locking?: boolean
  /** The sender has left. */
  bye?: boolean
  /** Asks the leader for a sign of life. */
  probe?: boolean
  /** With a probe, or after another's: the sender's view of the group in brief, for the leader to compare with its own. */
  digest?: string
  /** The sender has had no sign of life, and takes over unless another's claim comes before this one. */
  claim?: boolean
  /** The sender's claim was the first. Its new term ends any other. */
  fence?: boolean
  /** The sender stays, but no longer leads. */
  resign?: boolean
  /** With `bye` or `resign`: the sender keeps its place until its socket has closed. */
  lingers?: boolean
  /** The sender would like to lead. */
  prefer?: boolean
  /** From the last leader: the member that should claim the lead now. */
  heir?: string
  /** Asks the leader to try the connection now. */
  retry?: boolean
  /** Drops every message that waits. It is the last thing in its post. */
  clear?: boolean
  /** Relays, for the other members' listeners. */
  values?: unknown[]
  /** One for each of `values`, if any has one. */
  tags?: string[]
  /** They were made before `values`. */
  notes?: Note[]
  entries?: Entry[]
  marks?: Watermark[]
  /** All of the sender's subscriptions. */
  holds?: SubscriptionMap
  /** From the leader: verdicts on the requests that it is about to write, in case it never says that it did. */
  sending?: Entry[]
  /** From the leader, on the reliable wire: the requests that it is about to write, and in which session. */
  sent?: [key: string, session: string][]
  /** From the leader: entries from storage, which go ahead of the others. */
  stored?: Entry[]
  /** From the leader: the station may have had those in another session. */
  gap?: boolean
  place?: SessionCursor
  /** Asks the leader to have the station go back to this cursor. */
  behind?: number
  /** From the leader: whether its socket holds more than a slice. A page that goes may get no chance to say so. */
  backlogged?: boolean
  /** From the leader: frames from the station, as they came. */
  frames?: Frame[]
  /** Each of those came in a task of its own, so listeners get time between them. */
  gathered?: boolean
  /** From the leader: errors for every member to raise. */
  faults?: Fault[]
  /** From the leader: the members that it knows of, itself included. */
  members?: [id: string, holds: SubscriptionMap][]
  /** From the leader: members whose subscriptions it has read in a probe. */
  checked?: string[]
  /** From the leader: members that must show life. */
  call?: string[]
  /** From the leader: members that have vanished. */
  gone?: string[]
  link?: RetryState
  /** From the leader: the group's status. It is the last thing in its post. */
  status?: Status
}

export interface Stamp {
  from: string
  /** The highest term that the sender knows of. Each leader's term is above its predecessor's. */
  term: number
  /** The sender leads, or is about to. */
  leads?: boolean
  /** The sender may not lead. */
  abstains?: boolean
  /** Every member that the sender knows to have been in the group reads `gathered`. A release that does not leaves this out. */
  paced?: boolean
}

export interface Thread {
  /** When the sender made its last post that mattered, before this one. */
  after: number
  /** The same, with this one counted. */
  at: number
}

export interface Envelope extends Update, Stamp, Partial<Thread> {
  /** Numbers a post that comes back to its sender. */
  echo?: number
  /** Never posted. A member tells itself that it may have missed posts. */
  rejoined?: boolean
}

/** Whether the leader must show life when a follower says this. */
export const asksLeader = ({ hello, bye, probe, claim, resign, retry, holds, entries }: Update): boolean =>
  !!(hello || bye || probe || claim || resign || retry || holds || entries?.length)

type Check = (value: unknown) => boolean

const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value)
const pair =
  (first: Check, second: Check): Check =>
  (value) =>
    Array.isArray(value) && first(value[0]) && second(value[1])
// Unlike `every`, `findIndex` also visits holes.
const list =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.findIndex((item) => !check(item)) < 0
function shape(fields: Record<string, Check>): Check {
  const checks = Object.entries(fields)
  return (value) =>
    !!value && checks.every(([name, check]) => check((value as Record<string, unknown>)[name]))
}

const isHolds: Check = (value) =>
  value instanceof Map && [...value].every(pair(isText, pair(isFrame, optional(isFrame))))
const areEntries = list(
  shape({
    stream: isText,
    seq: isCount,
    base: isCount,
    bytes: isCount,
    asked: isCount,
    sent: optional(isText),
    frame: (frame) => isFrame(frame) || frame === UNSENT || frame === IN_DOUBT,
  }),
)

export const areMarks = list(pair(isText, isCount))

/** Any script of the origin can post on the channel, so nothing is read before its shape is known. */
export function isPost(data: unknown): data is Envelope {
  const post = data as Record<string, unknown> | null
  if (!isText(post?.from) || !isCount(post.term)) return false
  // A post has few of the fields, so it is quicker to go through those than through the checks.
  for (const name in post)
    if (post[name] !== undefined && FIELDS.get(name)?.(post[name]) === false) return false
  return true
}

const FIELDS = new Map(
  Object.entries<Check>({
    after: Number.isFinite,
    at: Number.isFinite,
    echo: isCount,
    status: (status) => ['local', 'connecting', 'online', 'offline'].includes(status as string),
    values: Array.isArray,
    tags: list(isText),
    notes: list(Array.isArray),
    entries: areEntries,
    sending: areEntries,
    stored: areEntries,
    sent: list(pair(isText, isText)),
    marks: areMarks,
    place: shape({ session: isText, cursor: isCount, keepMs: isCount }),
    behind: isCount,
    holds: isHolds,
    frames: list(isFrame),
    faults: list(pair(isText, isText)),
    members: list(pair(isText, isHolds)),
    call: list(isText),
    checked: list(isText),
    gone: list(isText),
    link: shape({ failures: isCount, since: isCount, refused: isCount }),
  }),
)

/**
 * What a tab says to the worker, which may be of another release. In place of an option that holds functions stands
 * `true`. The worker answers `''` once the group has a leader, or else what is wrong.
 */
export type WorkerRequest = [protocol: number, url: string | undefined, settings: object]
