const TIMESTAMP = -1

/** An array or a map that is still being filled. A map has two parts for each field. */
interface Open {
  parts: unknown[]
  length: number
  isMap?: boolean
}

let utf8: TextDecoder | undefined

function fail(): never {
  throw new RangeError()
}

/** A fraction of a millisecond could be rounded up in the sum, and even into the next day. */
const date = (seconds: number, nanos: number): Date => new Date(seconds * 1000 + Math.floor(nanos / 1e6))

function toObject(parts: unknown[]): object {
  const fields: Record<string, unknown> = {}
  for (let index = 0; index < parts.length; index += 2) {
    const key = parts[index]
    if ((typeof key !== 'string' && typeof key !== 'number') || key === '__proto__') fail()
    fields[key] = parts[index + 1]
  }
  return fields
}

/**
 * Reads exactly one MessagePack value, no deeper than `maxDepth`, or throws. Nothing in it shares memory with
 * `bytes`. It does not recurse, and makes no room for what a length only promises.
 */
export function unpack(bytes: Uint8Array, maxDepth = Infinity): unknown {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const stack: Open[] = []
  let at = 0

  /** Moves past `count` bytes, and returns where they start. */
  const skip = (count: number): number => ((at += count) > bytes.length ? fail() : at - count)

  const integer = (width: number, signed?: boolean): number => {
    let value = signed ? view.getInt8(skip(1)) : view.getUint8(skip(1))
    // Past 53 bits, the two halves are joined at once so that the result is rounded only once.
    if (width === 8) return (value * 2 ** 24 + integer(3)) * 2 ** 32 + integer(4)
    while (--width) value = value * 256 + view.getUint8(skip(1))
    return value
  }

  const binary = (length: number): Uint8Array => new Uint8Array(bytes.subarray(skip(length), at))

  const text = (length: number): string => {
    const start = skip(length)
    let ascii = ''
    // Short ASCII is most of a message, and far quicker to copy than to decode.
    for (let index = start; length < 32 && index < at && view.getInt8(index) >= 0; index++)
      ascii += String.fromCharCode(view.getInt8(index))
    if (ascii.length === length) return ascii
    return (utf8 ??= new TextDecoder('utf-8', { ignoreBOM: true })).decode(bytes.subarray(start, at))
  }

  const extension = (length: number): unknown => {
    const type = integer(1, true)
    if (type !== TIMESTAMP) return { type, data: binary(length) }
    if (length === 4) return date(integer(4), 0)
    const high = integer(4)
    if (length === 8) return date((high % 4) * 2 ** 32 + integer(4), high >>> 2)
    return length === 12 ? date(integer(8, true), high) : fail()
  }

  /** Returns undefined, which no MessagePack value is, until the collection is whole. */
  const open = (count: number, isMap: boolean): unknown => {
    if (!count) return isMap ? {} : []
    if (stack.push({ parts: [], length: isMap ? count * 2 : count, isMap }) > maxDepth) fail()
  }

  const read = (): unknown => {
    const code = integer(1)
    /** The codes for widths of 1, 2, 4 and 8 bytes follow each other, from `first`. */
    const sized = (first: number, signed?: boolean): number => integer(1 << (code - first), signed)
    if (code < 0x80) return code
    if (code < 0xa0) return open(code & 15, code < 0x90)
    if (code < 0xc0) return text(code & 31)
    if (code < 0xc4) return code === 0xc0 ? null : code === 0xc1 ? fail() : code === 0xc3
    if (code < 0xc7) return binary(sized(0xc4))
    if (code < 0xca) return extension(sized(0xc7))
    if (code < 0xcc) return code === 0xca ? view.getFloat32(skip(4)) : view.getFloat64(skip(8))
    if (code < 0xd0) return sized(0xcc)
    if (code < 0xd4) return sized(0xd0, true)
    if (code < 0xd9) return extension(1 << (code - 0xd4))
    if (code < 0xdc) return text(sized(0xd9))
    if (code < 0xe0) return open(integer(code & 1 ? 4 : 2), code > 0xdd)
    return code - 256
  }

  for (;;) {
    let value = read()
    while (value !== undefined) {
      const parent = stack.at(-1)
      if (!parent) return at < bytes.length ? fail() : value
      if (parent.parts.push(value) < parent.length) break
      stack.pop()
      value = parent.isMap ? toObject(parent.parts) : parent.parts
    }
  }
}
