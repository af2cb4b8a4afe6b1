import { IN_DOUBT, UNSENT, type Entry } from '../protocol/messages.js'
import { range } from '../util/numbers.js'
import { sizeOf } from '../util/text.js'
import { isCount, isText } from '../util/validate.js'
import { decode, isFrame } from '../wire/codec.js'
import { isReserved } from '../wire/frames.js'
import { keyOf } from './outbox.js'

/**
 * One record of the durable outbox: a relay, a tombstone or, with no frame, a stream's watermark. The record whose
 * stream is '' holds the session.
 */
export interface StoredRecord {
  stream: string
  seq: number
  /** When it was stored. */
  at: number
  base?: number
  frame?: Entry['frame']
  session?: string
}

export type StoredEntry = Entry & { at: number }

export interface StorageContents {
  /** The relays and tombstones that are above their streams' watermarks, oldest first. A tombstone is `lost`. */
  relays: StoredEntry[]
  watermarks: Map<string, StoredRecord>
  session?: string
  isDamaged: boolean
}

/** A frame that the station cannot read would end every connection that it is sent on, so each is checked. */
function isValidRelay({ stream, seq, base, frame }: StoredRecord, isDecodable: boolean): boolean {
  if (!isCount(base) || base >= seq) return false
  if (!isFrame(frame)) return frame === IN_DOUBT
  if (!isDecodable) return true
  try {
    const value = decode(frame)
    return !isReserved(value) || value[1] === keyOf(stream, seq)
  } catch {
    return false
  }
}

/** Sorts out a group's records, which any script of the origin may have written. Only a standard codec `isDecodable`. */
export function readRecords(records: unknown[], isDecodable: boolean): StorageContents {
  const contents: StorageContents = { relays: [], watermarks: new Map(), isDamaged: false }
  for (const each of records) {
    const record = Object(each) as StoredRecord
    const { stream, seq, at, base = 0, frame, session } = record
    if (
      !isText(stream) ||
      !isCount(seq) ||
      !isCount(at) ||
      ('base' in record && !isValidRelay(record, isDecodable))
    )
      contents.isDamaged = true
    else if (!stream) contents.session = isText(session) ? session : undefined
    else if (frame === undefined || frame === UNSENT) contents.watermarks.set(stream, record)
    // The records come in the order of their keys, so a stream's watermark has been read before its relays.
    else if (seq > (contents.watermarks.get(stream)?.seq ?? 0)) {
      const previous = contents.relays.at(-1)
      // The clock may have been set back, and a stream must keep its order when the relays are sorted by time.
      const storedAt = previous?.stream === stream ? Math.max(previous.at, at) : at
      const lost = frame === IN_DOUBT
      contents.relays.push({
        stream,
        seq,
        at: storedAt,
        base,
        frame,
        lost,
        bytes: lost ? 0 : sizeOf(frame),
        asked: 0,
      })
    }
  }
  contents.relays.sort((a, b) => a.at - b.at)
  return contents
}

/** The most requests in a row that a stream is taken to have had. A wider hole is a loss, which the writer reports. */
const WIDEST_HOLE = 10_000

/** Tombstones for the numbers after `seq` and before `next`, in its stream. There are none if that hole is too wide. */
export function tombstonesBetween<Kind extends Entry>(seq: number, next: Kind): Kind[] {
  const length = next.seq - seq > WIDEST_HOLE ? 0 : next.seq - seq - 1
  return range(length).map((index) => ({ ...next, seq: seq + index + 1, frame: IN_DOUBT }))
}

/** Requests are not stored, so a stored stream has holes where they were. This fills each hole with tombstones. */
export function withHolesFilled(
  relays: StoredEntry[],
  watermarkOf: (stream: string) => number,
): StoredEntry[] {
  const reached = new Map<string, number>()
  return relays.flatMap((relay) => {
    const { stream, seq, base } = relay
    const last = reached.get(stream) ?? Math.max(base, watermarkOf(stream))
    reached.set(stream, Math.max(last, seq))
    const tombstones = tombstonesBetween(last, relay).map((tombstone) => ({ ...tombstone, lost: false }))
    return [...tombstones, relay]
  })
}
