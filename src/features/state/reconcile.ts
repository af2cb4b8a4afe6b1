// Puts data from other members into a page's own objects, and keeps what data cannot carry: functions, getters,
// classes, and the identity of the parts that have not changed.

import { kindOf } from '../../util/clone.js'
import { isEqual } from '../is-equal.js'
import { dataKeys, dataOf, isLocal, isRecord, getOwn, type Fields, type Values } from './data.js'

/**
 * Deletes a plain property. One that a library manages, such as a ref or an accessor, is only set to undefined,
 * because a later write could not restore it.
 */
function removeProperty(fields: Fields, key: string): void {
  if (!Object.hasOwn(fields, key)) return
  fields[key] = undefined
  const descriptor = Object.getOwnPropertyDescriptor(fields, key)
  if (descriptor?.writable && descriptor.value === undefined) delete fields[key]
}

/** Changes `target` so that it holds the same data as `source` under `keys`, which by default are all the keys. */
export function assignData(
  target: object,
  source: object,
  keys = [...dataKeys(target), ...dataKeys(source)],
): void {
  const fields = target as Fields
  for (const key of new Set(keys)) {
    if (isLocal(target, key)) continue
    if (!Object.hasOwn(source, key)) removeProperty(fields, key)
    else if (!Object.hasOwn(target, key) || fields[key] !== getOwn(source, key))
      fields[key] = getOwn(source, key)
  }
}

/** Copies the properties that stay in their page, such as functions and getters. */
function copyLocalProperties(source: Fields, target: Fields): void {
  for (const key of Object.keys(source)) {
    const { get, set } = (Object.getOwnPropertyDescriptor(source, key) ?? {}) as {
      get?: () => unknown
      set?: unknown
    }
    // A library's getter and setter pair is tied to the old object, so the function behind it is copied as a value.
    const descriptor = get && !set ? { get } : { value: source[key], writable: true }
    if (isLocal(source, key))
      Object.defineProperty(target, key, { ...descriptor, enumerable: true, configurable: true })
  }
}

const idOf = (item: unknown): unknown => (isRecord(item) ? getOwn(item, 'id') : undefined)

/**
 * Returns the value that should replace `local`, given that its data has become `data`. Unchanged parts keep their
 * identity, and changed parts keep their functions and their class. With `inPlace`, class instances, Maps and Sets are
 * mutated and not replaced, because a library may be watching them.
 */
function reconcile(local: unknown, data: unknown, inPlace?: boolean): unknown {
  /** The result for each incoming object, so that shared and circular references survive. */
  const results = new Map<unknown, unknown>()

  function visit(current: unknown, incoming: unknown): unknown {
    const kind = kindOf(incoming)
    if (typeof current === 'function' && incoming === undefined) return current
    if (!incoming || typeof incoming !== 'object') return incoming
    if (results.has(incoming)) return results.get(incoming)
    if (kindOf(current) !== kind || idOf(current) !== idOf(incoming)) return incoming
    if (isEqual(dataOf(current), incoming)) return current
    if (kind === 'Object') return visitRecord(current as Fields, incoming as Fields)
    if (kind === 'Array') return visitList(current as unknown[], incoming as unknown[])
    if (kind === 'Map') return visitMap(current as Map<unknown, unknown>, incoming as Map<unknown, unknown>)
    if (kind === 'Set' && inPlace) return refillSet(current as Set<unknown>, incoming as Set<unknown>)
    return incoming
  }

  function visitRecord(current: Fields, incoming: Fields): Fields {
    const prototype = Object.getPrototypeOf(current) as object | null
    // A plain object is never mutated, because the page may use it as a constant. An object with non-enumerable
    // properties, such as MobX's computed ones, does not count as plain.
    const isPlain =
      (!prototype || prototype === Object.prototype) &&
      Object.getOwnPropertyNames(current).length === Object.keys(current).length
    const shouldMutate = inPlace && !isPlain
    const result = shouldMutate ? current : (Object.create(prototype) as Fields)
    const fields: Fields = {}
    results.set(incoming, result)
    for (const key of dataKeys(incoming)) fields[key] = visit(getOwn(current, key), incoming[key])
    if (!shouldMutate) copyLocalProperties(current, result)
    assignData(result, fields)
    return result
  }

  /** Each incoming item is matched with the current item of the same `id` or, if it has no `id`, of the same index. */
  function visitList(current: unknown[], incoming: unknown[]): unknown[] {
    const byId = new Map(current.map((item) => [idOf(item), item]))
    const result: unknown[] = []
    results.set(incoming, result)
    for (const [index, item] of incoming.entries()) {
      const id = idOf(item)
      result.push(visit(id === undefined ? current[index] : byId.get(id), item))
      byId.delete(id)
    }
    return result
  }

  function visitMap(current: Map<unknown, unknown>, incoming: Map<unknown, unknown>): Map<unknown, unknown> {
    const result = inPlace ? current : new Map()
    results.set(incoming, result)
    const entries = [...incoming].map(([key, item]) => [key, visit(current.get(key), item)])
    result.clear()
    for (const [key, item] of entries) result.set(key, item)
    return result
  }

  return visit(local, dataOf(data))
}

function refillSet(current: Set<unknown>, incoming: Set<unknown>): Set<unknown> {
  current.clear()
  for (const item of incoming) current.add(item)
  return current
}

/** Returns a shallow copy of `state` with each of `values` reconciled into it. An undefined value removes its key. */
export function withData(state: object, values: Values, inPlace?: boolean): Fields {
  const next: Fields = { ...state }
  for (const [key, value] of values) {
    if (isLocal(state, key)) continue
    if (value === undefined) delete next[key]
    else next[key] = reconcile(getOwn(state, key), value, inPlace)
  }
  return next
}
