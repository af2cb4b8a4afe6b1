import { Decoder, Encoder } from '@msgpack/msgpack'
import { StationError } from '../station-error.js'
import { copyValue, tooLarge, type Limits } from './copy-value.js'

export type Codec = 'msgpack' | 'json'

/** One WebSocket message: text or binary. */
export type Frame = string | Uint8Array

/** A frame this large gives up the shared encoder, whose buffer never shrinks. */
const KEPT_BUFFER_BYTES = 2 ** 16

let encoder: Encoder | undefined

export function sizeOf(frame: Frame): number {
  return (typeof frame === 'string' ? new TextEncoder().encode(frame) : frame).length
}

/**
 * Makes the frame for a message, or throws an error that names what the codec cannot carry.
 * `envelope` is what stands before the message in a request or a response.
 */
export function encode(message: unknown, codec: Codec, limits: Limits, envelope?: string[]): Frame {
  const { copy } = copyValue(message, limits, codec)
  const value = envelope ? [...envelope, copy] : copy
  // The depth is already checked, with a better error than the encoder's.
  const frame =
    codec === 'json'
      ? JSON.stringify(value)
      : (encoder ??= new Encoder({ ignoreUndefined: true, maxDepth: Infinity })).encode(value)
  if (frame.length > KEPT_BUFFER_BYTES) encoder = undefined
  if (sizeOf(frame) > limits.maxMessageBytes) throw tooLarge('message', 'maxMessageBytes')
  return frame
}

/** Gives messages that the station would read as equal the same key, whatever the order of their fields. */
export function keyOfMessage(message: unknown, codec: Codec, limits: Limits): string {
  const { copy } = copyValue(message, limits, codec)
  return new Encoder({ ignoreUndefined: true, maxDepth: Infinity, sortKeys: true }).encode(copy).join()
}

/** Reads text as JSON, or as a string where it is not JSON, and binary as MessagePack. Throws `bad-frame`. */
export function decode(frame: Frame): unknown {
  try {
    // Decoded bytes are views of their input. The copy keeps a listener from changing a frame that others need.
    return typeof frame === 'string' ? JSON.parse(frame) : new Decoder().decode(frame.slice())
  } catch {
    if (frame && typeof frame === 'string') return frame
    throw new StationError(
      'bad-frame',
      'A frame is empty or damaged. Send one JSON or MessagePack value in each.',
    )
  }
}
