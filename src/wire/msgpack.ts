import { decodeTimestampToTimeSpec, Decoder, Encoder, EXT_TIMESTAMP } from '@msgpack/msgpack'
import { mapNumbers, type ReadBigInteger } from './big-integers.js'
import { scanFrame } from './msgpack-scan.js'

/** An encoder keeps its buffer, and a decoder its last frame, so neither is reused after a frame over this size. */
const REUSED_UP_TO_BYTES = 2 ** 16
/** `copyValue` has already limited the depth. */
const ENCODER_OPTIONS = { ignoreUndefined: true, maxDepth: Infinity }

let encoder: Encoder | undefined
let decoder: Decoder | undefined
let utf8: TextDecoder | undefined

/** With `useBigInt64`, the library would write a number of more than 32 bits as a float. */
function widen(number: number | bigint): number | bigint {
  const isWide = Number.isSafeInteger(number) && (number >= 2 ** 32 || number < -(2 ** 31))
  return isWide ? BigInt(number) : number
}

/** Encodes a tree that `copyValue` has passed. */
export function pack(value: unknown, mayHaveBigInts = false): Uint8Array {
  if (mayHaveBigInts)
    return new Encoder({ ...ENCODER_OPTIONS, useBigInt64: true }).encode(mapNumbers(value, widen))
  encoder ??= new Encoder(ENCODER_OPTIONS)
  const frame = encoder.encode(value)
  if (frame.length > REUSED_UP_TO_BYTES) encoder = undefined
  return frame
}

/** As `pack`, but the order of an object's fields makes no difference to the bytes. */
export function packSorted(value: unknown): Uint8Array {
  const withoutBigInts = mapNumbers(value, (number) =>
    typeof number === 'bigint' ? { bigint: String(number) } : number,
  )
  return new Encoder({ ...ENCODER_OPTIONS, sortKeys: true }).encode(withoutBigInts)
}

const extensionCodec = {
  tryToEncode: (): null => null,
  decode(data: Uint8Array, type: number): unknown {
    if (type !== EXT_TIMESTAMP) return { type, data: new Uint8Array(data) }
    const { sec, nsec } = decodeTimestampToTimeSpec(data)
    // The library adds the fraction of a millisecond too, and the sum can round up, even into the next day.
    return new Date(sec * 1000 + Math.floor(nsec / 1e6))
  },
}

/** Decodes exactly one value, no deeper than `maxDepth`, or throws. Nothing in the result shares memory with `bytes`. */
export function unpack(bytes: Uint8Array, maxDepth = Infinity, readBigInteger?: ReadBigInteger): unknown {
  const { binaryOffsets, isAscii, mayHaveBigIntegers } = scanFrame(bytes, maxDepth)
  if (mayHaveBigIntegers && readBigInteger) return unpackExactly(bytes, binaryOffsets, readBigInteger)
  if (!isAscii || binaryOffsets.size) return unpackExactly(bytes, binaryOffsets)
  const reused = decoder ?? new Decoder({ extensionCodec })
  decoder = bytes.length > REUSED_UP_TO_BYTES ? undefined : reused
  return reused.decode(bytes)
}

function decodeText(bytes: Uint8Array): string {
  utf8 ??= new TextDecoder('utf-8', { ignoreBOM: true })
  return utf8.decode(bytes)
}

const keyDecoder = {
  canBeCached: (): boolean => true,
  decode: (bytes: Uint8Array, start: number, length: number): string =>
    decodeText(bytes.subarray(start, start + length)),
}

/** The library's own rule for a map's key, but that a BigInt is one too. */
function keyOf(key: unknown): string {
  if (!['string', 'number', 'bigint'].includes(typeof key))
    throw new TypeError('A key is no string or number.')
  return String(key)
}

/**
 * Left to itself, the library would change some data without a word: it drops a U+FEFF from the start of a long string,
 * and reads invalid UTF-8 as other characters, taking bytes from the next value. It also returns binary values as views
 * of the whole frame. So here it gives strings as views too, and each view is then decoded as text or copied.
 */
function unpackExactly(
  bytes: Uint8Array,
  binaryOffsets: Set<number>,
  readBigInteger?: ReadBigInteger,
): unknown {
  const options = { extensionCodec, keyDecoder, rawStrings: true }
  const wide = readBigInteger && { useBigInt64: true, mapKeyConverter: keyOf }
  const root = [new Decoder({ ...options, ...wide }).decode(bytes)]
  // This is a loop rather than a recursion, because a frame may be deeper than the call stack.
  const containers: object[] = [root]
  while (containers.length) {
    const container = containers.pop() as Record<string | number, unknown>
    for (const key of Array.isArray(container) ? container.keys() : Object.keys(container)) {
      const value = container[key]
      if (typeof value === 'bigint') {
        container[key] = Number.isSafeInteger(Number(value)) ? Number(value) : readBigInteger?.(value)
      } else if (!ArrayBuffer.isView(value)) {
        if (value && typeof value === 'object') containers.push(value)
      } else if (value.buffer === bytes.buffer) {
        const view = value as Uint8Array
        const isBinary = binaryOffsets.has(view.byteOffset - bytes.byteOffset)
        container[key] = isBinary ? new Uint8Array(view) : decodeText(view)
      }
    }
  }
  return root[0]
}
