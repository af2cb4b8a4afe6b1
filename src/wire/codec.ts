import { errorOf, type StationError } from '../errors.js'
import { copyValue, tooLargeError, type Codec, type Limits } from '../util/clone.js'
import { toJson } from '../util/json.js'
import { sizeOf } from '../util/text.js'
import { parseJson, toJsonWithBigInts, type ReadBigInteger } from './big-integers.js'
import { pack, packSorted, unpack } from './msgpack.js'

export type { Codec } from '../util/clone.js'

/** One WebSocket message: text or binary. */
export type Frame = string | Uint8Array

export const isFrame = (value: unknown): value is Frame =>
  typeof value === 'string' || value instanceof Uint8Array

/**
 * Makes the frame for a message, or throws an error that names what the codec cannot carry.
 * `envelope` is what stands before the message in a request or a response.
 */
export function encode(message: unknown, codec: Codec, limits: Limits, envelope?: string[]): Frame {
  const { copy } = copyValue(message, limits, { codec })
  const value = envelope ? [...envelope, copy] : copy
  const write = limits.bigint ? toJsonWithBigInts : toJson
  const frame = codec === 'json' ? write(value) : pack(value, limits.bigint)
  if (sizeOf(frame) > limits.maxMessageBytes) throw tooLargeError('message', 'maxMessageBytes')
  return frame
}

/** Gives messages that the station would read as equal the same key, whatever the order of their fields. */
export function keyOfMessage(message: unknown, codec: Codec, limits: Limits): string {
  const { copy } = copyValue(message, limits, { codec, usesToJson: true })
  // The key is MessagePack whatever the codec, so the copy is prepared for that too.
  return packSorted(copyValue(copy, limits, { codec: 'msgpack' }).copy).join()
}

/** Reads text as JSON, or as a string where it is not JSON, and binary as MessagePack. Throws `bad-frame`. */
export function decode(frame: Frame, maxDepth?: number, readBigInteger?: ReadBigInteger): unknown {
  try {
    return typeof frame === 'string'
      ? parseJson(frame, readBigInteger)
      : unpack(frame, maxDepth, readBigInteger)
  } catch (cause) {
    if (frame && typeof frame === 'string') return frame
    throw unreadableError(cause)
  }
}

export const unreadableError = (cause: unknown): StationError =>
  errorOf(
    'bad-frame',
    'unreadable',
    'A frame is empty or damaged. Send one JSON or MessagePack value in each.',
    { cause },
  )
