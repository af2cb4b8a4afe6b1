import { IN_DOUBT, type Entry, type Watermark } from '../protocol/messages.js'
import { sizeOf } from '../util/text.js'
import { isCount, isText } from '../util/validate.js'
import { decode, isFrame } from '../wire/codec.js'
import { isReserved } from '../wire/frames.js'
import { keyOf } from './outbox.js'

/** A relay, a verdict or, with no frame, a stream's mark. The one with no stream holds the session. */
export interface Stored {
  stream: string
  seq: number
  /** When it was stored. */
  at: number
  base?: number
  frame?: Entry['frame']
  session?: string
}

export type Kept = Entry & { at: number }

export interface Contents {
  /** The relays and verdicts that are above their streams' marks, oldest first. A verdict is `lost`. */
  relays: Kept[]
  marks: Map<string, Stored>
  session?: string
  damaged: boolean
}

/** A frame that the station cannot read would end every connection that it is sent on. */
function isSound({ stream, seq, base, frame }: Stored): boolean {
  try {
    const value = isFrame(frame) && decode(frame)
    const isWrapped = isReserved(value)
    const isKnown = isFrame(frame) || frame === IN_DOUBT
    return isKnown && isCount(base) && base < seq && (!isWrapped || value[1] === keyOf(stream, seq))
  } catch {
    return false
  }
}

/** Sorts out a group's records, which any script of the origin may have written. */
export function readRecords(records: unknown[]): Contents {
  const contents: Contents = { relays: [], marks: new Map(), damaged: false }
  for (const each of records) {
    const record = Object(each) as Stored
    const { stream, seq, at, base = 0, frame, session } = record
    if (!isText(stream) || !isCount(seq) || !isCount(at) || ('base' in record && !isSound(record)))
      contents.damaged = true
    else if (!stream) contents.session = isText(session) ? session : undefined
    else if (!frame) contents.marks.set(stream, record)
    // The records come in the order of their slots, so a mark is ahead of its stream.
    else if (seq > (contents.marks.get(stream)?.seq ?? 0)) {
      const last = contents.relays.at(-1)
      // The clock may have been set back, and a stream must keep its order.
      const latest = last?.stream === stream && last.at > at ? last.at : at
      const lost = frame === IN_DOUBT
      contents.relays.push({
        stream,
        seq,
        at: latest,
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

/** No stream has a longer run of requests in one outbox, so a wider hole is a loss, which the writer reports. */
const WIDEST_HOLE = 10_000

/** Requests are not stored. This gives the verdicts that fill their places among `relays`, behind the marks. */
export function withHolesFilled(relays: Kept[], markOf: (stream: Watermark[0]) => number): Kept[] {
  const reached = new Map<string, number>()
  return relays.flatMap((relay) => {
    const { stream, seq, base } = relay
    const last = reached.get(stream) ?? Math.max(base, markOf(stream))
    const length = seq - last > WIDEST_HOLE ? 0 : seq - last - 1
    reached.set(stream, Math.max(last, seq))
    return [
      ...Array.from({ length }, (_, index): Kept => ({
        ...relay,
        seq: last + index + 1,
        frame: IN_DOUBT,
        lost: false,
      })),
      relay,
    ]
  })
}
