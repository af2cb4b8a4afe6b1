// Picks a field out of a message, and formats it as text for people to read.
import { getOwn } from '../src/features/state/data.js'

/** The value at a path such as `items[0].name`. With no path, it is all of `value`. */
export function valueAt(value: unknown, path?: string | null): unknown {
  const keys = (path ?? '').split(/[.[\]]/).map((key) => key.trim())
  let found = value
  for (const key of keys.filter(Boolean)) {
    if (!found || typeof found !== 'object') return undefined
    found = found instanceof Map ? found.get(key) : getOwn(found, key)
  }
  return found
}

/** Formats a value in about `maxLength` characters at most. It stops at that limit, and skips the rest of a large value. */
export function textOf(value: unknown, maxLength = Infinity): string {
  let remaining = maxLength
  /** The containers that are being formatted. Meeting one of them again means that the value has a cycle. */
  const ancestors = new Set<unknown>()

  /** Cuts `text` to the length that remains, and counts it and one separator against that length. */
  function fit(text: string): string {
    const kept = text.length > remaining ? `${text.slice(0, Math.max(remaining, 0))}…` : text
    remaining -= text.length + 1
    return kept
  }

  function format(item: unknown): string {
    if (item instanceof Date) return fit(item.toJSON() ?? 'Invalid Date')
    if (item instanceof ArrayBuffer || ArrayBuffer.isView(item)) return fit(`${item.byteLength} bytes`)
    if (!item || typeof item !== 'object' || item instanceof Error || item instanceof RegExp)
      return fit(String(item))
    if (ancestors.has(item)) return fit('…')
    const isList = Array.isArray(item) || item instanceof Set
    const entries = (isList || item instanceof Map ? item : Object.entries(item)) as Iterable<unknown>
    const parts: string[] = []
    ancestors.add(item)
    for (const entry of entries) {
      if (remaining <= 0) {
        parts.push('…')
        break
      }
      remaining--
      parts.push(isList ? format(entry) : (entry as unknown[]).map(format).join(': '))
    }
    ancestors.delete(item)
    const contents = parts.join(', ')
    // The outermost container has no brackets.
    if (!ancestors.size) return contents
    return isList ? `[${contents}]` : `{${contents}}`
  }

  return format(value)
}
