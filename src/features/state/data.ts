// Separates a state's data, which is shared, from the parts that stay in their page, such as functions.

import { kindOf } from '../../util/clone.js'
import type { Rule } from '../../util/validate.js'

export type Fields = Record<string, unknown>
/** Some keys of a state, each with its data. An undefined value means that the key is deleted. */
export type Values = Map<string, unknown>

/**
 * Says which of a store's objects is at one path in a value. `isEdited` is set once that object has been changed in place.
 * identities.ts says what these are for.
 */
export type ObjectId = [path: string, id: string, isEdited?: boolean]

export const isRecord = (value: unknown): value is Fields => kindOf(value) === 'Object'

export const recordRule: Rule = [isRecord, 'an object, such as { count: 0 }']

/** Whether an object is only its fields. One with hidden properties, such as MobX's computed ones, is not. */
export function isPlain(record: object): boolean {
  const prototype = Object.getPrototypeOf(record) as object | null
  const hasOnlyFields = Object.getOwnPropertyNames(record).length === Object.keys(record).length
  return (!prototype || prototype === Object.prototype) && hasOnlyFields
}

/** Whether an instance of a class stands for a value, but keeps all of it in private fields, which cannot be copied. */
export function isOpaque(value: unknown): boolean {
  if (!isRecord(value) || isPlain(value) || Object.keys(value).length > 0) return false
  const members = Object.entries(Object.getOwnPropertyDescriptors(Object.getPrototypeOf(value) ?? {}))
  return members.some(([name, member]) => name === 'toJSON' || (name !== '__proto__' && 'get' in member))
}

/** Reads an own property, and never an inherited one such as `constructor`. */
export const getOwn = (record: object, key: string): unknown =>
  Object.hasOwn(record, key) ? (record as Fields)[key] : undefined

/**
 * Synced stores whose nested objects may refer back to them. Such a reference is not shared, because it would put a
 * copy of the whole store into each key.
 */
export const rootStores = /* @__PURE__ */ new WeakSet<object>()

/**
 * Whether a property stays in its page: a function, a getter with no setter, a reference to a root store, or the
 * record in which redux-persist notes how far this page has loaded.
 */
export function isLocal(record: object, key: string): boolean {
  const descriptor = Object.getOwnPropertyDescriptor(record, key)
  if (key === '__proto__' || (descriptor?.get && !descriptor.set)) return true
  const value = getOwn(record, key)
  if (key === '_persist' && isRecord(value) && 'rehydrated' in value) return true
  return typeof value === 'function' || rootStores.has(value as object)
}

export const dataKeys = (record: object): string[] =>
  Object.keys(record).filter((key) => !isLocal(record, key))

/**
 * Makes a plain, deep copy of a value without its local properties. An immutable object, such as a Blob, is not copied.
 * `copies` maps each object to its copy, so that shared and circular references survive.
 */
export function dataOf(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (typeof value === 'function') return undefined
  if (!value || typeof value !== 'object') return value
  if (copies.has(value)) return copies.get(value)
  const kind = kindOf(value)
  const remember = <T>(copy: T): T => {
    copies.set(value, copy)
    return copy
  }

  if (kind === 'Array') {
    const copy = remember<unknown[]>([])
    for (const item of value as unknown[]) copy.push(dataOf(item, copies))
    return copy
  }
  if (kind === 'Object') {
    const copy = remember<Fields>({})
    for (const key of dataKeys(value)) copy[key] = dataOf(getOwn(value, key), copies)
    return copy
  }
  if (kind === 'Map') {
    const copy = remember(new Map())
    for (const [key, item] of value as Map<unknown, unknown>)
      copy.set(dataOf(key, copies), dataOf(item, copies))
    return copy
  }
  if (kind === 'Set') {
    const copy = remember(new Set())
    for (const item of value as Set<unknown>) copy.add(dataOf(item, copies))
    return copy
  }
  if (kind === 'Date') return remember(new Date(+value))
  if (kind === 'ArrayBuffer' || ArrayBuffer.isView(value)) return remember(structuredClone(value))
  return remember(value)
}

/** A copy of a state's data, by top-level key. */
export const entriesOf = (state: object): Values =>
  new Map(dataKeys(state).map((key) => [key, dataOf(getOwn(state, key))]))
