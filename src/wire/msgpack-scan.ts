import { range } from '../util/numbers.js'

export interface FrameScan {
  /** Where the bytes of each binary value start. */
  binaryOffsets: Set<number>
  /** Whether every string is ASCII. */
  isAscii: boolean
  /** Whether an integer is so long that it may be beyond 2^53. */
  mayHaveBigIntegers: boolean
  /** How many items the frame's arrays and maps hold together. A binary value or an extension counts for more. */
  values: number
  /** How many of those decode to objects, counted in the same way. */
  objects: number
  /** Where the last item of the outermost array or map starts. */
  lastItemOffset: number
}

type Kind = 'scalar' | 'string' | 'binary' | 'extension' | 'array' | 'map'

interface Format {
  kind: Kind
  /** The length, as far as the first byte gives it. */
  length: number
  /** How many bytes after the first one hold the length. */
  lengthBytes: number
}

/** Decoded, an array of bytes takes the memory of this many empty objects, however short it is. */
const BYTES_WEIGHT = 8
const TIMESTAMP_TYPE = 0xff
const FLOAT_64 = 0xcb
const INT_64 = 0xd3

const fixed = (kind: Kind, length: number): Format => ({ kind, length, lengthBytes: 0 })
const prefixed = (kind: Kind, lengthBytes: number): Format => ({ kind, length: 0, lengthBytes })

/** The format that a value's first byte stands for, by the MessagePack specification. */
function formatOf(first: number): Format | undefined {
  if (first < 0x80) return fixed('scalar', 0)
  if (first < 0x90) return fixed('map', first - 0x80)
  if (first < 0xa0) return fixed('array', first - 0x90)
  if (first < 0xc0) return fixed('string', first - 0xa0)
  // 0xc1 is never used. Beside it are nil, false and true.
  if (first < 0xc4) return first === 0xc1 ? undefined : fixed('scalar', 0)
  // In each of these runs, the width doubles from one byte to the next.
  if (first < 0xc7) return prefixed('binary', 1 << (first - 0xc4))
  if (first < 0xca) return prefixed('extension', 1 << (first - 0xc7))
  if (first < 0xcc) return fixed('scalar', 4 << (first - 0xca))
  if (first < 0xd0) return fixed('scalar', 1 << (first - 0xcc))
  if (first < 0xd4) return fixed('scalar', 1 << (first - 0xd0))
  if (first < 0xd9) return fixed('extension', 1 << (first - 0xd4))
  if (first < 0xdc) return prefixed('string', 1 << (first - 0xd9))
  if (first < 0xde) return prefixed('array', 2 << (first - 0xdc))
  if (first < 0xe0) return prefixed('map', 2 << (first - 0xde))
  return fixed('scalar', 0)
}

const formatsByFirstByte = (): (Format | undefined)[] => range(256).map(formatOf)
const FORMAT_BY_FIRST_BYTE = /* @__PURE__ */ formatsByFirstByte()

/** Whether the 8 bytes from `at` on are an integer of more than 48 bits. A time in milliseconds is shorter. */
function isLongInteger(bytes: Uint8Array, at: number): boolean {
  const isNegative = bytes[at - 1] === INT_64 && bytes[at] === 0xff
  const padding = isNegative ? 0xff : 0
  return bytes[at - 1] !== FLOAT_64 && (bytes[at] !== padding || bytes[at + 1] !== padding)
}

/**
 * Walks a frame's headers without building any value. Throws a RangeError unless the frame holds exactly one whole value
 * that nests no deeper than `maxDepth`. The decoder has no limit on depth, and it allocates whatever length an array
 * claims, so a few kilobytes of false lengths would cost it gigabytes.
 *
 * The walk ends early once it has counted more than `maxValues`.
 */
export function scanFrame(bytes: Uint8Array, maxDepth: number, maxValues = Infinity): FrameScan {
  let items = 0
  let values = 0
  let objects = 0
  let lastItemOffset = 0
  let isAscii = true
  let mayHaveBigIntegers = false
  const binaryOffsets = new Set<number>()
  /** How many values the innermost open array or map still lacks, and the same for each one around it. */
  let remaining = 1
  const outer: number[] = []
  let at = 0

  while (remaining) {
    if (remaining === 1 && outer.length === 1) lastItemOffset = at
    const format = at < bytes.length ? FORMAT_BY_FIRST_BYTE[bytes[at++] as number] : undefined
    if (!format) throw new RangeError('The frame is cut short, or is not MessagePack.')
    const { kind, lengthBytes } = format
    let { length } = format
    for (const end = at + lengthBytes; at < end; at++) length = length * 256 + (bytes[at] ?? 0)
    remaining--

    if (kind === 'array' || kind === 'map') {
      objects++
      if (length) {
        if (outer.length >= maxDepth) throw new RangeError('The frame is nested too deeply.')
        items += length
        values += length
        // Each item takes a byte at least.
        if (items > bytes.length) throw new RangeError('A length is greater than the frame.')
        outer.push(remaining)
        remaining = kind === 'map' ? length * 2 : length
      }
    } else {
      // An extension has a byte for its type, which its length does not count.
      const end = at + length + (kind === 'extension' ? 1 : 0)
      if (end > bytes.length) throw new RangeError('A length is greater than the frame.')
      if (kind === 'scalar' && length === 8) mayHaveBigIntegers ||= isLongInteger(bytes, at)
      if (kind === 'binary') binaryOffsets.add(at)
      if (kind === 'string')
        for (let index = at; isAscii && index < end; index++) isAscii = (bytes[index] as number) < 0x80
      if (kind === 'binary' || kind === 'extension') {
        const weight = kind === 'extension' && bytes[at] === TIMESTAMP_TYPE ? 2 : BYTES_WEIGHT
        values += weight - 1
        objects += weight
      }
      at = end
    }
    if (values > maxValues)
      return { binaryOffsets, isAscii, mayHaveBigIntegers, values, objects, lastItemOffset }
    while (!remaining && outer.length) remaining = outer.pop() as number
  }
  if (at !== bytes.length) throw new RangeError('The frame does not end where its value does.')
  return { binaryOffsets, isAscii, mayHaveBigIntegers, values, objects, lastItemOffset }
}
