import { getOwn } from '../src/features/state/data.js'

/** The value at a path such as `items[0].name`. With no path, it is all of `value`. */
export function valueAt(value: unknown, path?: string | null): unknown {
  const keys = (path ?? '').split(/[.[\]]/).map((key) => key.trim())
  return keys.filter(Boolean).reduce<unknown>((at, key) => {
    if (at instanceof Map) return at.get(key)
    return at && typeof at === 'object' ? getOwn(at, key) : undefined
  }, value)
}

/** A value for people to read, in about `most` characters at most. A large one is never walked to its end. */
export function textOf(value: unknown, most = Infinity): string {
  let room = most
  const ancestors = new Set<unknown>()
  const spend = (text: string): string => {
    const kept = text.length > room ? `${text.slice(0, Math.max(room, 0))}…` : text
    room -= text.length + 1
    return kept
  }

  function write(item: unknown): string {
    if (item instanceof Date) return spend(item.toJSON() ?? 'Invalid Date')
    if (item instanceof ArrayBuffer || ArrayBuffer.isView(item)) return spend(`${item.byteLength} bytes`)
    if (!item || typeof item !== 'object' || item instanceof Error || item instanceof RegExp)
      return spend(String(item))
    if (ancestors.has(item)) return spend('…')
    const isList = Array.isArray(item) || item instanceof Set
    const entries: Iterable<[unknown, unknown]> =
      isList || item instanceof Map ? item.entries() : Object.entries(item)
    const parts: string[] = []
    ancestors.add(item)
    for (const [key, child] of entries) {
      if (room <= 0) {
        parts.push('…')
        break
      }
      room--
      parts.push(isList ? write(child) : `${write(key)}: ${write(child)}`)
    }
    ancestors.delete(item)
    const [open, close] = !ancestors.size ? ['', ''] : isList ? '[]' : '{}'
    return open + parts.join(', ') + close
  }

  return write(value)
}
