import { kindOf } from '../../util/clone.js'
import type { Rule } from '../../util/validate.js'

export type Fields = Record<string, unknown>
/** Some keys of a state, each with its data. Undefined stands for a key that is deleted. */
export type Values = Map<string, unknown>

export const isRecord = (value: unknown): value is Fields => kindOf(value) === 'Object'

export const record: Rule = [isRecord, 'an object, such as { count: 0 }']

/** A field's value, and never one that is inherited, such as `constructor`. */
export const own = (record: object, key: string): unknown =>
  Object.hasOwn(record, key) ? (record as Fields)[key] : undefined

/** Stores whose parts may refer back to them. Such a reference would put a copy of every key into each. */
export const roots = /* @__PURE__ */ new WeakSet<object>()

/** Whether a field belongs to its page: a function, a getter with no setter, or a reference to a store. */
export function isLocal(record: object, key: string): boolean {
  const field = Object.getOwnPropertyDescriptor(record, key)
  if (key === '__proto__' || (field?.get && !field.set)) return true
  const value = own(record, key)
  return typeof value === 'function' || roots.has(value as object)
}

export const dataKeys = (record: object): string[] =>
  Object.keys(record).filter((key) => !isLocal(record, key))

/** A plain copy of a value, without what is local. What cannot change, such as a Blob, is kept and not copied. */
export function dataOf(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (typeof value === 'function') return undefined
  if (!value || typeof value !== 'object') return value
  if (copies.has(value)) return copies.get(value)
  const kind = kindOf(value)
  const keep = <T>(copy: T): T => (copies.set(value, copy), copy)
  const child = (item: unknown): unknown => dataOf(item, copies)

  if (kind === 'Array') {
    const copy = keep<unknown[]>([])
    for (const item of value as unknown[]) copy.push(child(item))
  } else if (kind === 'Object') {
    const copy = keep<Fields>({})
    for (const key of dataKeys(value)) copy[key] = child(own(value, key))
  } else if (kind === 'Map') {
    const copy = keep(new Map())
    for (const [key, item] of value as Map<unknown, unknown>) copy.set(child(key), child(item))
  } else if (kind === 'Set') {
    const copy = keep(new Set())
    for (const item of value as Set<unknown>) copy.add(child(item))
  } else if (kind === 'Date') keep(new Date(+value))
  else keep(kind === 'ArrayBuffer' || ArrayBuffer.isView(value) ? structuredClone(value) : value)
  return copies.get(value)
}

export const entriesOf = (state: object): Values =>
  new Map(dataKeys(state).map((key) => [key, dataOf(own(state, key))]))
