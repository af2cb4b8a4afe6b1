// How a station marks the messages that it retains. docs/maintainers/wire.md specifies it.
import { shortHashOf } from '../util/hash.js'
import { isCount } from '../util/validate.js'
import type { Frame } from './codec.js'
import { isReserved, RESPONSE } from './frames.js'

/** The extra key of a retained `{ topic, data }`. It is also the id of a response that wraps such a message. */
export const RETAINED = 'station-client-retained'

export interface RetainedMark {
  /** The message's cursor in its room. It is 0 for a value that has no history, such as the count of viewers. */
  id: number
  /** Ids can be compared only within one series. A station that has lost a topic starts another. */
  series: number
  /** How many of the topic's messages the station holds, this one included. */
  count: number
  /** Set if the message was published before this connection could hear it. */
  replay?: boolean
  /** For a client's message, `fingerprintOf` the frame in which the station received it. */
  sent?: number
}

export interface RetainedMessage {
  message: { topic: string; data?: unknown }
  mark: RetainedMark
}

/** No station retains a larger message of a client's. */
export const MAX_FINGERPRINTED_BYTES = 2 ** 16

export const fingerprintOf = (frame: Frame): number =>
  shortHashOf(typeof frame === 'string' ? frame : frame.join())

/**
 * Takes the mark off a decoded value, if it has one. A message that earlier releases must not raise comes as a response to
 * no request, which they ignore.
 */
export function takeRetained(value: unknown): RetainedMessage | undefined {
  const isWrapped = isReserved(value) && value[0] === RESPONSE && value[1] === RETAINED
  const message = (isWrapped ? value[2] : value) as { topic: string; [RETAINED]?: RetainedMark } | null
  const mark = message?.[RETAINED]
  if (!mark || typeof message.topic !== 'string' || ![mark.id, mark.series, mark.count].every(isCount)) return
  delete message[RETAINED]
  return { message, mark }
}
