type Kind = 'scalar' | 'string' | 'binary' | 'extension' | 'array' | 'map'

/** A value's kind, the width of the length that follows its first byte and, if there is none, its fixed length. */
type Format = [kind: Kind, lengthBytes: 0 | 1 | 2 | 4, fixedLength?: number]

/** The formats of the first bytes 0xc0 to 0xdf, from the MessagePack specification. 0xc1 is never used. */
// prettier-ignore
const FORMATS: (Format | undefined)[] = [
  ['scalar', 0, 0], undefined, ['scalar', 0, 0], ['scalar', 0, 0], // nil, unused, false, true
  ['binary', 1], ['binary', 2], ['binary', 4],
  ['extension', 1], ['extension', 2], ['extension', 4],
  ['scalar', 0, 4], ['scalar', 0, 8], // floats
  ['scalar', 0, 1], ['scalar', 0, 2], ['scalar', 0, 4], ['scalar', 0, 8], // unsigned integers
  ['scalar', 0, 1], ['scalar', 0, 2], ['scalar', 0, 4], ['scalar', 0, 8], // signed integers
  ['extension', 0, 1], ['extension', 0, 2], ['extension', 0, 4], ['extension', 0, 8], ['extension', 0, 16],
  ['string', 1], ['string', 2], ['string', 4],
  ['array', 2], ['array', 4],
  ['map', 2], ['map', 4],
]

function formatOf(first: number): Format | undefined {
  if (first < 0x80 || first >= 0xe0) return ['scalar', 0, 0]
  if (first < 0x90) return ['map', 0, first - 0x80]
  if (first < 0xa0) return ['array', 0, first - 0x90]
  if (first < 0xc0) return ['string', 0, first - 0xa0]
  return FORMATS[first - 0xc0]
}

const FORMAT_BY_FIRST_BYTE = /* @__PURE__ */ Array.from({ length: 256 }, (_, first) => formatOf(first))

/**
 * Walks a frame's headers without building any value. Throws a RangeError unless the frame holds exactly one whole value
 * that nests no deeper than `maxDepth`. The decoder has no limit on depth, and it allocates whatever length an array
 * claims, so a few kilobytes of false lengths would cost it gigabytes.
 *
 * Returns the offset at which the bytes of each binary value start.
 */
export function scanFrame(bytes: Uint8Array, maxDepth: number): Set<number> {
  const binaryOffsets = new Set<number>()
  /** How many values the innermost open array or map still lacks, and the same for each one around it. */
  let remaining = 1
  const outer: number[] = []
  let at = 0

  while (remaining) {
    const format = at < bytes.length ? FORMAT_BY_FIRST_BYTE[bytes[at++] as number] : undefined
    if (!format) throw new RangeError('The frame is cut short, or is not MessagePack.')
    const [kind, lengthBytes, fixedLength = 0] = format
    let length = fixedLength
    for (const end = at + lengthBytes; at < end; at++) length = length * 256 + (bytes[at] ?? 0)
    remaining--

    if (kind === 'array' || kind === 'map') {
      if (length) {
        if (outer.length >= maxDepth) throw new RangeError('The frame is nested too deeply.')
        outer.push(remaining)
        remaining = kind === 'map' ? length * 2 : length
      }
    } else {
      // An extension has a byte for its type, which its length does not count.
      const end = at + length + (kind === 'extension' ? 1 : 0)
      if (end > bytes.length) throw new RangeError('A length is greater than the frame.')
      if (kind === 'binary') binaryOffsets.add(at)
      at = end
    }
    while (!remaining && outer.length) remaining = outer.pop() as number
  }
  if (at !== bytes.length) throw new RangeError('The frame does not end where its value does.')
  return binaryOffsets
}
