import { errorOf, StationError } from '../errors.js'

/** How messages are written to the station. */
export type Codec = 'msgpack' | 'json'

export interface Limits {
  maxMessageBytes: number
  maxDepth: number
  /** Whether a codec may write a BigInt. */
  bigint?: boolean
}

export interface CopyOptions {
  /** With a codec, the copy is a tree which that codec carries as it is, and all else is refused. */
  codec?: Codec
  /** An object that has a `toJSON` method stands for what that gives, unless structured clone has a form for its kind. */
  usesToJson?: boolean
  /** Large runs of bytes are not copied. The caller must be done with the copy before their owner can change them. */
  mayShareBytes?: boolean
}

export interface Copy {
  copy: unknown
  /** A lower bound of its encoded size. */
  bytes: number
  /** Whether it has bytes in common with the original. */
  sharesBytes: boolean
}

/** From this size, copying bytes costs more than a post of their own does. */
const LARGE_BYTES = 2 ** 16

export const tooLargeError = (what: string, limit: 'maxMessageBytes' | 'maxDepth'): StationError =>
  errorOf(
    'too-large',
    limit === 'maxDepth' ? 'depth' : 'bytes',
    `${what} is over ${limit}. Send less, or raise that option.`,
  )

/** Structured clone takes these, but they cannot leave their process, and would spoil the whole post. */
const PROCESS_BOUND = /^(Shared|WebAssembly|Video|Audio|Encoded)/

// Unlike `instanceof`, the `toString` tag also identifies the values of other frames, and MobX's and Valtio's collections.
export const kindOf = (value: unknown): string =>
  Array.isArray(value) ? 'Array' : {}.toString.call(value).slice(8, -1)

type Container = Record<string | number, unknown>

/**
 * Half of a surrogate pair, as is left when an emoji is cut in two, has no UTF-8 form. It becomes U+FFFD, as in a text
 * frame. The MessagePack library would write invalid UTF-8 for it, which strict servers refuse.
 */
const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, '\ufffd')

const fitsIn64Bits = (integer: bigint): boolean => integer >= -(2n ** 63n) && integer < 2n ** 64n

const KEPT_KINDS = /^(Array|Map|Set|Date|Error)$/

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  const { toJSON } = typeof value === 'object' ? ((value ?? {}) as { toJSON?: unknown }) : {}
  // An old library may have given every object one.
  if (typeof toJSON !== 'function' || toJSON === ({} as { toJSON?: unknown }).toJSON) return false
  return !KEPT_KINDS.test(kindOf(value)) && !ArrayBuffer.isView(value)
}

/** An empty collection of the same kind or, for an object, a shallow copy. */
function containerFor(value: object, kind: string): object {
  if (kind === 'Array') return []
  if (kind === 'Object') return { ...value }
  return kind === 'Map' ? new Map() : new Set()
}

/**
 * Copies a value as structured clone would, but reads through reactive proxies, which that refuses.
 * Errors name the path to the value.
 */
export function copyValue(
  root: unknown,
  limits: Limits,
  { codec, usesToJson, mayShareBytes }: CopyOptions = {},
): Copy {
  const path: (string | number)[] = []
  // Without a codec this has every object met, so that shared and circular references survive. With one, it has only
  // the ancestors, so that a cycle is found.
  const copies = new Map<unknown, unknown>()
  let bytes = 0
  let sharesBytes = false

  const where = (): string =>
    `message${path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${key}`)).join('')}`

  const refuse = (what: string, cause?: unknown, cure = 'Convert it first.'): never => {
    throw errorOf(
      'bad-message',
      'unsupported',
      `${where()} is ${what}, which ${codec ?? 'a message'} cannot carry. ${cure}`,
      { cause },
    )
  }

  const count = (more: number): void => {
    bytes += more
    if (bytes > limits.maxMessageBytes) throw tooLargeError(where(), 'maxMessageBytes')
  }

  const child = (key: string | number, value: unknown): unknown => {
    path.push(key)
    if (codec && key === '__proto__') refuse('a reserved key')
    const copy = visit(value)
    path.pop()
    return copy
  }

  const visit = (given: unknown): unknown => {
    const value = usesToJson && hasToJson(given) ? given.toJSON() : given
    const type = typeof value
    if (value !== undefined) count(type === 'string' ? (value as string).length : 1)
    if (type === 'function' || type === 'symbol') refuse(`a ${type}`)
    if (codec && type === 'bigint' && !limits.bigint)
      refuse('a bigint', undefined, 'Convert it first, or set the option bigint.')
    if (codec === 'msgpack' && type === 'bigint' && !fitsIn64Bits(value as bigint))
      refuse('over 64 bits long')
    if (codec === 'json' && type === 'number' && !isFinite(value as number)) refuse(String(value))
    if (codec === 'msgpack' && type === 'string') return wellFormed(value as string)
    if (!value || type !== 'object') return value
    if (copies.has(value)) return codec ? refuse('circular') : copies.get(value)

    const kind = kindOf(value)
    const isTree = kind === 'Array' || kind === 'Object'
    if (!isTree && (codec || (kind !== 'Map' && kind !== 'Set'))) return visitLeaf(value, kind)
    if (path.length >= limits.maxDepth) throw tooLargeError(where(), 'maxDepth')

    const copy = containerFor(value, kind)
    copies.set(value, copy)
    if (Array.isArray(copy)) {
      // Holes are encoded too, and walking them takes time, so the length is counted first.
      const items = value as unknown[]
      copy.length = items.length
      count(items.length)
      items.forEach((item, index) => {
        // The item counts for itself, in place of the byte that was counted for its slot.
        bytes--
        copy[index] = child(index, item)
      })
    } else if (copy instanceof Map) {
      for (const [key, item] of value as Map<unknown, unknown>)
        copy.set(child(copy.size, key), child(copy.size, item))
    } else if (copy instanceof Set) {
      for (const item of value as Set<unknown>) copy.add(child(copy.size, item))
    } else {
      const fields = copy as Container
      for (const key of Object.keys(fields)) {
        const name = codec === 'msgpack' ? wellFormed(key) : key
        fields[name] = child(key, fields[key])
        if (name !== key) delete fields[key]
      }
    }
    if (codec) copies.delete(value)
    return copy
  }

  const visitLeaf = (value: object, kind: string): unknown => {
    const isBinary = kind === 'ArrayBuffer' || ArrayBuffer.isView(value)
    if (isBinary) count((value as ArrayBuffer).byteLength)
    if (!codec) {
      const stored = isBinary ? kindOf((value as ArrayBufferView).buffer) : kind
      if (PROCESS_BOUND.test(stored)) refuse(`of type ${stored}`)
      const isShared = mayShareBytes && isBinary && (value as ArrayBuffer).byteLength >= LARGE_BYTES
      if (isShared) sharesBytes = true
      copies.set(value, isShared ? value : structuredClone(value))
      return copies.get(value)
    }
    if (kind === 'Date') return isNaN(+value) ? refuse('an invalid Date') : new Date(+value)
    if (!isBinary || codec === 'json') refuse(`of type ${kind}`)
    return kind === 'ArrayBuffer' ? new Uint8Array(value as ArrayBuffer) : value
  }

  try {
    return { copy: visit(root), bytes, sharesBytes }
  } catch (error) {
    // A getter threw, or structured clone refused an object such as a DOM node. `path` still leads to it.
    if (error instanceof StationError) throw error
    return refuse(`uncopyable (${String(error)})`, error)
  }
}
