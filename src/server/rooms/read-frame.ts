import { StationError } from '../../errors.js'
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

/** The most that any client's `maxDepth` can be. */
const DEEPEST = 1000

export interface Hello {
  kind: 'hello'
  token: string | null
  cursor: number
}

export interface Numbered {
  kind: 'numbered'
  id: string
  stream: string
  seq: number
  isRequest: boolean
  message: unknown
  /** Why this one message is refused. To close the connection would only have it sent again. */
  error?: StationError
}

export type Incoming =
  | { kind: 'message'; message: unknown }
  | { kind: 'request'; id: string; message: unknown }
  | { kind: 'ping' }
  | Hello
  | Numbered

function readHello([, version, token, cursor]: unknown[]): Hello {
  const isToken = token === null || typeof token === 'string'
  if (version !== VERSION || !isToken || !Number.isSafeInteger(cursor) || (cursor as number) < 0)
    throw new StationError(
      'bad-frame',
      `A hello is malformed. Send ["${HELLO}", ${VERSION}, session, cursor].`,
    )
  return { kind: 'hello', token, cursor: cursor as number }
}

function readNumbered(id: string, isRequest: boolean, message: unknown, error?: StationError): Numbered {
  const [, stream, seq] = /^([\w.-]{1,100}):([1-9]\d{0,14})$/.exec(id) ?? []
  if (!stream || !seq) throw new StationError('bad-frame', 'After a hello, an id is "stream:number".')
  // It would pass for one of the station's own frames in the room.
  if (!isRequest) checkMessage(message)
  return { kind: 'numbered', id, stream, seq: +seq, isRequest, message, error }
}

/** Reads a frame from a client, which is `reliable` once it has said hello. Throws a `StationError`. */
export function readFrame(frame: Frame, limits: Limits, reliable: boolean): Incoming {
  // An envelope is one more level.
  const value = decode(frame, (reliable ? DEEPEST : limits.maxDepth) + 1)
  const kind = isReserved(value) && value[0]
  if (kind === HELLO) return readHello(value as unknown[])
  if (reliable && kind === PING) return { kind: 'ping' }

  const { id, message } = unwrap(value, reliable && kind === RELAY ? RELAY : REQUEST)
  const error = overLimitError(frame, message, limits)
  if (reliable && id !== undefined) return readNumbered(id, kind === REQUEST, message, error)
  if (error) throw error
  return id === undefined ? { kind: 'message', message } : { kind: 'request', id, message }
}
