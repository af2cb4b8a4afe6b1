/** What an object holds, as a list. Of one whose content cannot be read at once, such as a Blob, there is none. */
function partsOf(value: object): unknown[] | undefined {
  if (value instanceof Map || value instanceof Set) return [...(value as Set<unknown>)]
  if (value instanceof Date) return [+value]
  if (value instanceof RegExp || value instanceof Error) return [String(value)]
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)]
  if (ArrayBuffer.isView(value)) return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)]
  if (Array.isArray(value)) return [value.length, ...Object.entries(value as unknown[]).flat()]
  if (Object.getPrototypeOf(value) === Object.prototype)
    return Object.entries(value as Record<string, unknown>).flat()
}

/** Whether two copies of a message have the same content, in the same order. In doubt, they differ. */
export function isEqual(a: unknown, b: unknown, met = new Map<unknown, unknown>()): boolean {
  if (Object.is(a, b)) return true
  if (!a || !b || typeof a !== 'object' || Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false
  if (met.get(a) === b) return true
  met.set(a, b)
  const [ours, theirs] = [partsOf(a), partsOf(b)]
  return (
    !!ours && ours.length === theirs?.length && ours.every((part, index) => isEqual(part, theirs[index], met))
  )
}
