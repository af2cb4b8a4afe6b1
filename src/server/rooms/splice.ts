// Adds to an encoded value without decoding it, so that the value keeps the bytes that its sender wrote.
import type { Frame } from '../../wire/codec.js'
import { pack } from '../../wire/msgpack.js'

// The first bytes of a MessagePack map. A short one has its size in that byte, and the others in the next two or four.
const FIXMAP = 0x80
const MAP_16 = 0xde
const MAP_32 = 0xdf
const MAP_32_HEADER_BYTES = 5

function concat(...pieces: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0))
  let at = 0
  for (const piece of pieces) {
    whole.set(piece, at)
    at += piece.length
  }
  return whole
}

/** What comes before and after an encoded value, to make `[...envelope, value]` in the same codec. */
export function bracketsFor(envelope: unknown[], isText: boolean): [head: Frame, tail: Frame] {
  if (isText) return [`${JSON.stringify(envelope).slice(0, -1)},`, ']']
  // The null is a placeholder for the value. It is encoded as the last byte.
  return [pack([...envelope, null]).subarray(0, -1), '']
}

/** Makes the frame for `[...envelope, value]`, where `frame` is the encoded value. A text frame must be valid JSON. */
export function wrap(envelope: unknown[], frame: Frame): Frame {
  const [head, tail] = bracketsFor(envelope, typeof frame === 'string')
  return typeof frame === 'string' ? [head, frame, tail].join('') : concat(head as Uint8Array, frame)
}

function mapHeaderOf(frame: Uint8Array): { size: number; length: number } {
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length)
  const kind = view.getUint8(0)
  if (kind === MAP_32) return { size: view.getUint32(1), length: MAP_32_HEADER_BYTES }
  return kind === MAP_16 ? { size: view.getUint16(1), length: 3 } : { size: kind - FIXMAP, length: 1 }
}

/** Adds a field at the end of an encoded object that has at least one. */
export function withField(frame: Frame, name: string, value: unknown): Frame {
  if (typeof frame === 'string')
    return `${frame.slice(0, frame.lastIndexOf('}'))},${JSON.stringify({ [name]: value }).slice(1)}`
  const { size, length } = mapHeaderOf(frame)
  const header = new Uint8Array(MAP_32_HEADER_BYTES)
  header[0] = MAP_32
  new DataView(header.buffer).setUint32(1, size + 1)
  return concat(header, frame.subarray(length), pack(name), pack(value))
}
