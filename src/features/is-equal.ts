/** Lists what an object holds. Returns undefined if that cannot be read synchronously, as with a Blob. */
function contentsOf(value: object): unknown[] | undefined {
  if (value instanceof Map || value instanceof Set) return [...(value as Set<unknown>)]
  if (value instanceof Date) return [Number(value)]
  if (value instanceof RegExp || value instanceof Error) return [String(value)]
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)]
  if (ArrayBuffer.isView(value)) return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)]
  if (Array.isArray(value)) return [value.length, ...Object.entries(value as unknown[]).flat()]
  if (Object.getPrototypeOf(value) === Object.prototype)
    return Object.entries(value as Record<string, unknown>).flat()
}

/**
 * Deep equality for copies of a message. The order of keys and items counts, and two objects whose content cannot be
 * read are unequal. `visited` holds the pairs that were reached before, so that a cycle is not followed again.
 */
export function isEqual(a: unknown, b: unknown, visited = new Map<unknown, Set<unknown>>()): boolean {
  if (Object.is(a, b)) return true
  if (!a || !b || typeof a !== 'object' || Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false
  // Two cycles of different lengths pair one object with several others.
  const partners = visited.get(a) ?? new Set()
  if (partners.has(b)) return true
  visited.set(a, partners.add(b))
  const left = contentsOf(a)
  const right = contentsOf(b)
  if (!left || !right || left.length !== right.length) return false
  return left.every((item, index) => isEqual(item, right[index], visited))
}
