// Decodes and validates the frames that clients send. docs/maintainers/wire.md specifies them.
import { errorOf, type StationError } from '../../errors.js'
import { decode, encode, type Frame } from '../../wire/codec.js'
import {
  checkMessage,
  HELLO,
  isReserved,
  overLimitError,
  PING,
  RELAY,
  REQUEST,
  unwrap,
  VERSION,
} from '../../wire/frames.js'
import { countedBytes } from '../store/store.js'
import type { RoomLimits } from './deps.js'
import { codecOf } from './frame-cache.js'
import { decodeEnvelope, messageFrameOf, outlineOf, type Outline } from './outline.js'

/** The highest `maxDepth` that a client can be given. */
const HIGHEST_MAX_DEPTH = 1000
/** The id of a reliable client's message is `stream:number`. */
const SEQUENCED_ID = /^([\w.-]{1,100}):([1-9]\d{0,14})$/

/** A request or a relay has a kind and an id beside its message. */
const ENVELOPE_VALUES = 3
/** About the memory that a decoded value takes, and what an array or object takes on top of that. */
const VALUE_BYTES = 16
const OBJECT_BYTES = 48

export interface Hello {
  kind: 'hello'
  /** The secret of the session that the client wants to resume. */
  token: string | null
  cursor: number
}

/** A reliable client's relay or request, whose id holds a stream and a sequence number. */
export interface Sequenced {
  kind: 'sequenced'
  id: string
  stream: string
  seq: number
  isRequest: boolean
  message: unknown
  /** The frame that the room is to get. A request has none, and nor has a relay with an `error`. */
  frame?: Frame
  /** The whole frame, as the client sent it. */
  received?: Frame
  /** Set if the message is over a limit. Only the message is refused, since after a close the client would resend it. */
  error?: StationError
}

export type Incoming =
  | { kind: 'message'; message: unknown }
  | { kind: 'request'; id: string; message: unknown }
  // `wasHeartbeat` answers the station's first pong. See `PlainPings`.
  | { kind: 'ping'; wasHeartbeat?: unknown }
  | Hello
  | Sequenced

function readHello([, version, token, cursor]: unknown[]): Hello {
  const isToken = token === null || typeof token === 'string'
  if (version !== VERSION || !isToken || !Number.isSafeInteger(cursor) || (cursor as number) < 0)
    throw errorOf(
      'bad-frame',
      'malformed',
      `A hello is malformed. Send ["${HELLO}", ${VERSION}, session, cursor].`,
    )
  return { kind: 'hello', token, cursor: cursor as number }
}

function readSequenced(id: string, isRequest: boolean, message: unknown, error?: StationError): Sequenced {
  const [, stream, seq] = SEQUENCED_ID.exec(id) ?? []
  if (!stream || !seq)
    throw errorOf(
      'bad-frame',
      'malformed',
      'An id is malformed. After a hello, send ids of the form "stream:number".',
    )
  // The room's other clients would mistake a relay in the reserved form for one of the station's own frames.
  if (!isRequest) checkMessage(message)
  return { kind: 'sequenced', id, stream, seq: Number(seq), isRequest, message, error }
}

/**
 * Reads a frame, or throws a `StationError`. `isReliable` says whether the client has sent a hello. `bytes` is about how
 * much memory the frame and its decoded message take.
 */
export function readFrame(
  frame: Frame,
  limits: RoomLimits,
  isReliable: boolean,
): { incoming: Incoming; bytes: number } {
  // The envelope around a message adds one level.
  const maxDepth = (isReliable ? HIGHEST_MAX_DEPTH : limits.maxDepth) + 1
  const maxValues = limits.maxValues + ENVELOPE_VALUES
  const outline = outlineOf(frame, maxDepth, maxValues)
  const bytes = countedBytes({ frame })
  if (outline.values > maxValues)
    return { incoming: refuseUndecoded(frame, outline, limits, isReliable), bytes }
  const incoming = readValue(decode(frame, maxDepth), frame, outline, limits, isReliable)
  return { incoming, bytes: bytes + outline.values * VALUE_BYTES + outline.objects * OBJECT_BYTES }
}

function readValue(
  value: unknown,
  frame: Frame,
  outline: Outline,
  limits: RoomLimits,
  isReliable: boolean,
): Incoming {
  const [kind, ...fields] = isReserved(value) ? value : []
  if (kind === HELLO) return readHello(value as unknown[])
  if (kind === PING) return { kind: 'ping', wasHeartbeat: fields[0] }

  const { id, message } = unwrap(value, isReliable && kind === RELAY ? RELAY : REQUEST)
  const error = overLimitError(frame, message, limits)
  if (isReliable && id !== undefined) {
    const sequenced = readSequenced(id, kind === REQUEST, message, error)
    if (sequenced.isRequest || error) return sequenced
    const hasUsualForm = fields.length === 2 && outline.messageOffset > 0
    return {
      ...sequenced,
      received: frame,
      frame: hasUsualForm ? messageFrameOf(frame, outline) : encode(message, codecOf(frame), limits),
    }
  }
  if (error) throw error
  return id === undefined ? { kind: 'message', message } : { kind: 'request', id, message }
}

/** Only the envelope of a frame with too many values is decoded, so that a reliable client's message is refused alone. */
function refuseUndecoded(
  frame: Frame,
  outline: Outline,
  { maxValues }: RoomLimits,
  isReliable: boolean,
): Sequenced {
  const error = errorOf(
    'too-large',
    'values',
    `A message holds more than maxValues (${maxValues}). Send it in parts, or as bytes.`,
  )
  const envelope = isReliable ? decodeEnvelope(frame, outline) : undefined
  const [kind, id] = isReserved(envelope) ? envelope : []
  if ((kind !== RELAY && kind !== REQUEST) || typeof id !== 'string') throw error
  return readSequenced(id, kind === REQUEST, null, error)
}
