// What the station learns of a frame before it decodes it. Decoded, a frame can take sixty times its size in memory.
import { decode, unreadableError, type Frame } from '../../wire/codec.js'
import { scanFrame } from '../../wire/msgpack-scan.js'

/** No envelope of the wire's is longer than this, up to the start of its message. */
const MAX_HEAD_LENGTH = 512
/** `["kind", "id",` */
const JSON_HEAD = /^\s*\[\s*"[^"]*"\s*,\s*"[^"]*"\s*,/
const MSGPACK_NIL = 0xc0

export interface Outline {
  /** How many items the frame's arrays and objects hold together. The count may stop once it is over the limit. */
  values: number
  /** How many of them are arrays, objects or the like, which take more memory. */
  objects: number
  /** If the frame is `[kind, id, message]`, this is where its message starts. Otherwise it is 0, or means nothing. */
  messageOffset: number
}

/** Throws `bad-frame` for MessagePack that is damaged or deeper than `maxDepth`. */
export function outlineOf(frame: Frame, maxDepth: number, maxValues: number): Outline {
  if (typeof frame === 'string') {
    const messageOffset = JSON_HEAD.exec(frame.slice(0, MAX_HEAD_LENGTH))?.[0].length ?? 0
    return { ...countJsonValues(frame, maxValues), messageOffset }
  }
  try {
    const { values, objects, lastItemOffset } = scanFrame(frame, maxDepth, maxValues)
    return { values, objects, messageOffset: lastItemOffset > MAX_HEAD_LENGTH ? 0 : lastItemOffset }
  } catch (cause) {
    throw unreadableError(cause)
  }
}

/** Decodes `[kind, id, message]` with null in place of its message. */
export function decodeEnvelope(frame: Frame, { messageOffset }: Outline): unknown {
  if (!messageOffset) return undefined
  return decode(
    typeof frame === 'string'
      ? `${frame.slice(0, messageOffset)}null]`
      : Uint8Array.of(...frame.subarray(0, messageOffset), MSGPACK_NIL),
  )
}

/** The message of `[kind, id, message]`, as a frame of its own with the bytes that its sender wrote. */
export function messageFrameOf(frame: Frame, { messageOffset }: Outline): Frame {
  if (typeof frame !== 'string') return frame.subarray(messageOffset)
  const message = frame.slice(messageOffset, frame.lastIndexOf(']'))
  // A slice keeps its whole text in memory, and that may be padded with white space.
  return frame.length - message.length > MAX_HEAD_LENGTH ? structuredClone(message) : message
}

/** Each item follows a comma, or is the first in its brackets. Text that starts with no bracket is a single value. */
function countJsonValues(text: string, maxValues: number): Pick<Outline, 'values' | 'objects'> {
  if (!/^\s*[[{]/.test(text)) return { values: 0, objects: 0 }
  let values = 0
  let objects = 0
  let isInString = false
  let isAfterOpening = false
  for (let at = 0; at < text.length && values <= maxValues; at++) {
    const character = text.charAt(at)
    if (isInString) {
      if (character === '\\') at++
      else isInString = character !== '"'
    } else if (character > ' ') {
      if (character === ',' || (isAfterOpening && character !== ']' && character !== '}')) values++
      isAfterOpening = character === '[' || character === '{'
      if (isAfterOpening) objects++
      isInString = character === '"'
    }
  }
  return { values, objects }
}
