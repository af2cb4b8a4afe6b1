import type { Status } from '../events.js'
import type { StationErrorCode } from '../station-error.js'
import type { Frame } from '../upstream/codec.js'

/** Part of every lock and channel name. Raise it with any change here that an older tab would misread. */
export const PROTOCOL = 1

/** Stands in place of the frame of a request that no leader may write. */
export type Verdict = typeof UNSENT | typeof IN_DOUBT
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
  frame: Frame | Verdict
  bytes: number
  /** When it was made, if it is a request; otherwise 0. */
  asked: number
}

/** Says that a stream is dealt with up to and including a `seq`. */
export type Mark = [stream: string, seq: number]

/** What a member has to say. News is merged into a batch field by field, so lists keep their order. */
export interface News {
  /** The sender has joined or, with `status`, has taken the lead. */
  hello?: boolean
  /** The sender has left. */
  bye?: boolean
  /** Asks the leader to try the connection now. */
  retry?: boolean
  /** Relays, for the other members' listeners. */
  values?: unknown[]
  entries?: Entry[]
  marks?: Mark[]
  /** From the leader: frames from the station, as they came. */
  frames?: Frame[]
  /** From the leader: errors for every member to raise. */
  faults?: [code: StationErrorCode, sentence: string][]
  /** From the leader: the members that it knows of. */
  members?: string[]
  /** From the leader: the group's status. It is the last thing in its post. */
  status?: Status
}

export interface Post extends News {
  from: string
  /** The highest term that the sender knows of. Each leader's term is above its predecessor's. */
  term: number
  /** Marks a post that is only there to come back to its sender. */
  echo?: boolean
}

type Check = (value: unknown) => boolean

const isText: Check = (value) => typeof value === 'string'
const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0
const isFrame: Check = (value) => isText(value) || value instanceof Uint8Array
const isList = (value: unknown, check: Check): boolean =>
  value === undefined || (Array.isArray(value) && value.findIndex((item) => !check(item)) < 0)

function isEntry(value: unknown): boolean {
  const { stream, seq, base, bytes, asked, frame } = Object(value) as Entry
  return (
    isText(stream) &&
    [seq, base, bytes, asked].every(isCount) &&
    (isFrame(frame) || frame === UNSENT || frame === IN_DOUBT)
  )
}

/** Any script of the origin can post on the channel, so nothing is read before its shape is known. */
export function isPost(data: unknown): data is Post {
  const post = data as Post | null
  return (
    !!post &&
    isText(post.from) &&
    isCount(post.term) &&
    [undefined, 'local', 'connecting', 'online', 'offline'].includes(post.status) &&
    isList(post.values, () => true) &&
    isList(post.frames, isFrame) &&
    isList(post.members, isText) &&
    isList(post.marks, (mark) => Array.isArray(mark) && isText(mark[0]) && isCount(mark[1])) &&
    isList(post.faults, (fault) => Array.isArray(fault) && fault.every(isText)) &&
    isList(post.entries, isEntry)
  )
}
