// Puts data from other members into a page's own objects, and keeps what data cannot carry: functions, getters,
// classes, and the identity of the parts that have not changed.

import { kindOf } from '../../util/clone.js'
import { isEqual } from '../is-equal.js'
import { dataKeys, dataOf, isLocal, isRecord, getOwn, type Fields, type Values } from './data.js'

type AnyMap = Map<unknown, unknown>

/** For each kind of container, makes an empty one. An object gets the class of the one that it replaces. */
const EMPTY: Record<string, ((old?: object) => object) | undefined> = {
  Object: (old) =>
    Object.create(old ? (Object.getPrototypeOf(old) as object | null) : Object.prototype) as object,
  Array: () => [],
  Map: () => new Map(),
  Set: () => new Set(),
}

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

export const idFieldOf = (item: unknown): unknown => (isRecord(item) ? getOwn(item, 'id') : undefined)

/** The page's own object of which a part of the incoming data is a copy. */
export interface Match {
  object: object
  isMutable: boolean
}

export interface ReconcileOptions {
  /** Without it, nothing of the page's is ever mutated. */
  match?: (part: object, current: unknown) => Match | undefined
  /** Makes the store's library watch a new object as it watched the one that this replaces. */
  revive?: (copy: object, replaced: object) => object
}

/**
 * Returns the value that should replace `local`, given that its data has become `data`. Unchanged parts keep their
 * identity. A changed part is a new object with the old one's functions and class, unless `match` lets it be mutated.
 */
export function reconcile(local: unknown, data: unknown, { match, revive }: ReconcileOptions = {}): unknown {
  /** The result for each incoming object, so that shared and circular references survive. */
  const results = new Map<unknown, unknown>()

  function visit(current: unknown, incoming: unknown): unknown {
    if (typeof current === 'function' && incoming === undefined) return current
    if (!incoming || typeof incoming !== 'object') return incoming
    if (results.has(incoming)) return results.get(incoming)
    const kind = kindOf(incoming)
    const found = match?.(incoming, current)
    const isSameRecord = idFieldOf(current) === idFieldOf(incoming)
    const candidate = found?.object ?? (isSameRecord ? current : undefined)
    const old = kindOf(candidate) === kind ? (candidate as object) : undefined
    const result =
      old && isEqual(dataOf(old), incoming) ? old : rebuild(kind, incoming, old, !!old && !!found?.isMutable)
    results.set(incoming, result)
    return result
  }

  function rebuild(kind: string, incoming: object, old: object | undefined, inPlace: boolean): unknown {
    const makeEmpty = EMPTY[kind]
    if (!makeEmpty) return dataOf(incoming)
    const result = old && inPlace ? old : makeEmpty(old)
    results.set(incoming, result)
    if (kind === 'Object') fillRecord(result as Fields, old as Fields | undefined, incoming as Fields)
    else if (kind === 'Array')
      fillList(result as unknown[], old as unknown[] | undefined, incoming as unknown[])
    else if (kind === 'Map') fillMap(result as AnyMap, old as AnyMap | undefined, incoming as AnyMap)
    else fillSet(result as Set<unknown>, incoming as Set<unknown>)
    return old && revive && !inPlace ? revive(result, old) : result
  }

  function fillRecord(result: Fields, old: Fields = {}, incoming: Fields): void {
    const fields: Fields = {}
    for (const key of dataKeys(incoming)) fields[key] = visit(getOwn(old, key), incoming[key])
    if (result !== old) copyLocalProperties(old, result)
    assignData(result, fields)
  }

  /** Each incoming item is matched with the old item of the same `id` or, if it has no `id`, of the same index. */
  function fillList(result: unknown[], old: unknown[] = [], incoming: unknown[]): void {
    const byId = new Map(old.map((item) => [idFieldOf(item), item]))
    const items = [...incoming].map((item, index) => {
      const id = idFieldOf(item)
      const current = id === undefined ? old[index] : byId.get(id)
      byId.delete(id)
      return visit(current, item)
    })
    Object.assign(result, items)
    result.length = items.length
  }

  function fillMap(result: AnyMap, old: AnyMap | undefined, incoming: AnyMap): void {
    const entries = [...incoming].map(([key, item]) => [visit(undefined, key), visit(old?.get(key), item)])
    result.clear()
    for (const [key, item] of entries) result.set(key, item)
  }

  function fillSet(result: Set<unknown>, incoming: Set<unknown>): void {
    const items = [...incoming].map((item) => visit(undefined, item))
    result.clear()
    for (const item of items) result.add(item)
  }

  return visit(local, data)
}

/**
 * Returns a shallow copy of `state` with each of `values` reconciled into it. An undefined value removes its key. The
 * copy shares no mutable object with `values`.
 */
export function withData(
  state: object,
  values: Values,
  optionsFor?: (key: string, value: unknown) => ReconcileOptions,
): Fields {
  const next: Fields = { ...state }
  for (const [key, value] of values) {
    if (isLocal(state, key)) continue
    if (value === undefined) delete next[key]
    else next[key] = reconcile(getOwn(state, key), value, optionsFor?.(key, value))
  }
  return next
}
