/** A buffer that has grown past this is not kept for the next value. */
const KEPT_BYTES = 2 ** 16
const ASCII = /^[^\x80-\uffff]*$/

let kept: Uint8Array | undefined

/**
 * Writes MessagePack, each value in its shortest form. `root` must be a tree that `copyValue` has passed.
 * With `sorted`, the order of an object's fields makes no difference to the bytes.
 */
export function pack(root: unknown, sorted?: boolean): Uint8Array {
  let bytes = (kept ??= new Uint8Array(KEPT_BYTES))
  let end = 0

  const reserve = (count: number): void => {
    if (end + count <= bytes.length) return
    const old = bytes
    ;(bytes = new Uint8Array((end + count) * 1.5)).set(old)
  }

  /** Big-endian, in two's complement. */
  const integer = (value: number, width: number): void => {
    reserve(width)
    for (let place = width; place--; value = Math.floor(value / 256)) bytes[end + place] = value
    end += width
  }

  /** The codes for widths of 1, 2, 4 and 8 bytes follow each other, from `code`. */
  const sized = (code: number, value: number, step = 0, magnitude = value): void => {
    while (magnitude >= 256 ** (1 << step)) step++
    integer(code + step, 1)
    integer(value, 1 << step)
  }

  const append = (more: Uint8Array): void => {
    reserve(more.length)
    bytes.set(more, end)
    end += more.length
  }

  const text = (value: string): void => {
    // Short ASCII is most of a message, and far quicker to copy than to encode.
    const utf8 = value.length > 64 || !ASCII.test(value) ? new TextEncoder().encode(value) : undefined
    const { length } = utf8 ?? value
    if (length < 32) integer(0xa0 + length, 1)
    else sized(0xd9, length)
    if (utf8) return append(utf8)
    reserve(length)
    for (let index = 0; index < length; index++) bytes[end++] = value.charCodeAt(index)
  }

  const number = (value: number): void => {
    if (!Number.isSafeInteger(value)) {
      integer(0xcb, 1)
      reserve(8)
      new DataView(bytes.buffer).setFloat64(end, value)
      end += 8
    } else if (value >= -32 && value < 128) integer(value, 1)
    else if (value > 0) sized(0xcc, value)
    else sized(0xd0, value, 0, (-value - 1) * 2)
  }

  /** The timestamp extension, in 32, 64 or 96 bits. */
  const date = (ms: number): void => {
    const seconds = Math.floor(ms / 1000)
    const nanos = (ms - seconds * 1000) * 1e6
    if (seconds < 0 || seconds >= 2 ** 34) {
      integer(0xc70cff, 3)
      integer(nanos, 4)
      return integer(seconds, 8)
    }
    const high = nanos * 4 + Math.floor(seconds / 2 ** 32)
    integer(high ? 0xd7ff : 0xd6ff, 2)
    if (high) integer(high, 4)
    integer(seconds, 4)
  }

  /** Arrays and maps have no code for a length of one byte. */
  const collection = (small: number, wide: number, length: number): void =>
    length < 16 ? integer(small + length, 1) : sized(wide - 1, length, 1)

  const write = (value: unknown): void => {
    if (typeof value === 'string') text(value)
    else if (typeof value === 'number') number(value)
    else if (!value || value === true) integer(value == null ? 0xc0 : value ? 0xc3 : 0xc2, 1)
    else if (value instanceof Date) date(+value)
    else if (ArrayBuffer.isView(value)) {
      sized(0xc4, value.byteLength)
      append(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))
    } else if (Array.isArray(value)) {
      collection(0x90, 0xdc, value.length)
      for (const item of value) write(item)
    } else {
      const fields = value as Record<string, unknown>
      const keys = Object.keys(fields).filter((key) => fields[key] !== undefined)
      collection(0x80, 0xde, keys.length)
      for (const key of sorted ? keys.sort() : keys) {
        text(key)
        write(fields[key])
      }
    }
  }

  write(root)
  return bytes.slice(0, end)
}
