import { kindOf } from '../../util/clone.js'
import { isEqual } from '../is-equal.js'
import { dataKeys, dataOf, isLocal, isRecord, own, type Fields, type Values } from './data.js'

/** A field that a library has put there, such as a ref or an accessor, is only emptied. Nothing could bring it back. */
function remove(fields: Fields, key: string): void {
  if (!Object.hasOwn(fields, key)) return
  fields[key] = undefined
  const field = Object.getOwnPropertyDescriptor(fields, key)
  if (field?.writable && field.value === undefined) delete fields[key]
}

/** Has `target` hold the same data as `state`, under `keys` or under all. */
export function assign(
  target: object,
  state: object,
  keys = [...dataKeys(target), ...dataKeys(state)],
): void {
  const fields = target as Fields
  for (const key of new Set(keys)) {
    if (isLocal(target, key)) continue
    if (!Object.hasOwn(state, key)) remove(fields, key)
    else if (!Object.hasOwn(target, key) || fields[key] !== own(state, key)) fields[key] = own(state, key)
  }
}

const idOf = (item: unknown): unknown => (isRecord(item) ? own(item, 'id') : undefined)

/**
 * What should stand in place of `local`, now that its data is `data`. Parts that have not changed keep their identity,
 * and the rest keep their functions and their class. With `inPlace`, a class's instance, a Map and a Set are changed
 * and not replaced, since a library may be watching them.
 */
function graft(local: unknown, data: unknown, inPlace?: boolean): unknown {
  const done = new Map<unknown, unknown>()

  function visit(old: unknown, given: unknown): unknown {
    const kind = kindOf(given)
    if (typeof old === 'function' && given === undefined) return old
    if (!given || typeof given !== 'object') return given
    if (done.has(given)) return done.get(given)
    if (kindOf(old) !== kind || idOf(old) !== idOf(given)) return given
    if (isEqual(dataOf(old), given)) return old
    if (kind === 'Object') return visitRecord(old as Fields, given as Fields)
    if (kind === 'Array') return visitList(old as unknown[], given as unknown[])
    if (kind === 'Map') return visitMap(old as Map<unknown, unknown>, given as Map<unknown, unknown>)
    if (kind !== 'Set' || !inPlace) return given
    ;(old as Set<unknown>).clear()
    for (const item of given as Set<unknown>) (old as Set<unknown>).add(item)
    return old
  }

  function visitRecord(old: Fields, given: Fields): Fields {
    const prototype = Object.getPrototypeOf(old) as object | null
    // A plain object may be a constant of the page's. One with hidden fields, such as MobX's computed ones, is not.
    const isPlain =
      (!prototype || prototype === Object.prototype) &&
      Object.getOwnPropertyNames(old).length === Object.keys(old).length
    const isKept = inPlace && !isPlain
    const result = isKept ? old : (Object.create(prototype) as Fields)
    const fields: Fields = {}
    done.set(given, result)
    for (const key of dataKeys(given)) fields[key] = visit(own(old, key), given[key])
    for (const key of isKept ? [] : Object.keys(old)) {
      const { get, set } = (Object.getOwnPropertyDescriptor(old, key) ?? {}) as {
        get?: () => unknown
        set?: unknown
      }
      // A library's own accessors are tied to the old object, so a function is taken by its value.
      const kept = get && !set ? { get } : { value: old[key], writable: true }
      if (isLocal(old, key))
        Object.defineProperty(result, key, { ...kept, enumerable: true, configurable: true })
    }
    assign(result, fields)
    return result
  }

  /** An item is the one before that has its `id` or, with none, its place. */
  function visitList(old: unknown[], given: unknown[]): unknown[] {
    const byId = new Map(old.map((item) => [idOf(item), item]))
    const result: unknown[] = []
    done.set(given, result)
    for (const [index, item] of given.entries()) {
      const id = idOf(item)
      result.push(visit(id === undefined ? old[index] : byId.get(id), item))
      byId.delete(id)
    }
    return result
  }

  function visitMap(old: Map<unknown, unknown>, given: Map<unknown, unknown>): Map<unknown, unknown> {
    const result = inPlace ? old : new Map()
    done.set(given, result)
    const entries = [...given].map(([key, item]) => [key, visit(old.get(key), item)])
    result.clear()
    for (const [key, item] of entries) result.set(key, item)
    return result
  }

  return visit(local, dataOf(data))
}

/** A copy of `state` in which the keys of `values` have that data, or are gone where it is undefined. */
export function withData(state: object, values: Values, inPlace?: boolean): Fields {
  const next: Fields = { ...state }
  for (const [key, value] of values) {
    if (isLocal(state, key)) continue
    if (value === undefined) delete next[key]
    else next[key] = graft(own(state, key), value, inPlace)
  }
  return next
}
