// Decodes and validates the frames that clients send. docs/wire.md specifies them.
import { errorOf, type StationError } from '../../errors.js'
import type { Limits } from '../../util/clone.js'
import { decode, type Frame } from '../../wire/codec.js'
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

/** The highest `maxDepth` that a client can be given. */
const HIGHEST_MAX_DEPTH = 1000
/** The id of a reliable client's message is `stream:number`. */
const SEQUENCED_ID = /^([\w.-]{1,100}):([1-9]\d{0,14})$/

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
  /** Set if the message is over a limit. Only the message is refused, since after a close the client would resend it. */
  error?: StationError
}

export type Incoming =
  | { kind: 'message'; message: unknown }
  | { kind: 'request'; id: string; message: unknown }
  | { kind: 'ping' }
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

/** Reads a frame, or throws a `StationError`. `isReliable` says whether the client has sent a hello. */
export function readFrame(frame: Frame, limits: Limits, isReliable: boolean): Incoming {
  const maxMessageDepth = isReliable ? HIGHEST_MAX_DEPTH : limits.maxDepth
  // The envelope around a message adds one level.
  const value = decode(frame, maxMessageDepth + 1)
  const kind = isReserved(value) ? value[0] : undefined
  if (kind === HELLO) return readHello(value as unknown[])
  if (isReliable && kind === PING) return { kind: 'ping' }

  const { id, message } = unwrap(value, isReliable && kind === RELAY ? RELAY : REQUEST)
  const error = overLimitError(frame, message, limits)
  if (isReliable && id !== undefined) return readSequenced(id, kind === REQUEST, message, error)
  if (error) throw error
  return id === undefined ? { kind: 'message', message } : { kind: 'request', id, message }
}
