import { isSecret } from '../secrets.js'
import { baseKeyOf, FIELD_SELECTOR, type Field } from './fields.js'

const UNSHARED_TYPES = /^(file|hidden|submit|reset|button|image)$/

/** What is known about one shared field. */
export interface FieldEntry {
  /** What `baseKeyOf` returned when the field was registered. */
  baseKey: string
  /** The field's key in the shared state. It is `baseKey`, with `#2` after it for the second such field, and so on. */
  key: string
  /** The shared value that was last written to the field or sent from it. */
  syncedValue?: unknown
  /** The field has taken the key of a row that this page removed, and must not be filled with that row's text. */
  hasReusedKey?: boolean
}

export const isShareable = (field: Field): boolean =>
  !UNSHARED_TYPES.test(field.type) && !field.hidden && !isSecret(field)

/** Gives each field in a `<station-sync>` its key in the shared state. A field keeps its key for as long as it stays. */
export class FieldRegistry extends Map<Field, FieldEntry> {
  /** The keys of removed rows: fields that have gone while others with the same base key remain. */
  readonly #freedKeys = new Set<string>()
  /** Every key that each form has had, because a reset also clears the values of fields that have been removed. */
  readonly #keysByForm = new WeakMap<object, Set<string>>()
  #fieldsByKey = new Map<string, Field[]>()

  /** The fields that have this key: one, or a group of radio buttons. */
  fieldsWith(key: string): Field[] {
    return this.#fieldsByKey.get(key) ?? []
  }

  /** A copy of the keys that a reset of `form` clears. */
  keysOf(form: object): Set<string> {
    return new Set(this.#keysByForm.get(form))
  }

  /** Brings the registry in line with the fields that are in `root` now, and returns the ones that it has added. */
  update(root: HTMLElement): [Field, FieldEntry][] {
    const candidates = [...root.querySelectorAll<Field>(FIELD_SELECTOR)]
    // The fields in a nested <station-sync> belong to that element.
    const fields = new Set(
      candidates.filter(
        (field) => isShareable(field) && field.name && field.closest(root.localName) === root,
      ),
    )
    // A field that has been renamed is removed here, and added again below.
    const removed = [...this].filter(
      ([field, { baseKey }]) => !fields.has(field) || baseKeyOf(field) !== baseKey,
    )
    for (const [field] of removed) this.delete(field)

    this.#fieldsByKey = new Map()
    for (const [field, { key }] of this) this.#index(field, key)
    const lastCounts = new Map<string, number>()
    const added: [Field, FieldEntry][] = []
    for (const field of fields) {
      if (!this.has(field)) added.push([field, this.#register(field, lastCounts)])
    }

    const usedBaseKeys = new Set([...this.values()].map(({ baseKey }) => baseKey))
    for (const [, { baseKey, key }] of removed) {
      if (!this.#fieldsByKey.has(key) && usedBaseKeys.has(baseKey)) this.#freedKeys.add(key)
    }
    return added
  }

  #index(field: Field, key: string): void {
    this.#fieldsByKey.set(key, [...this.fieldsWith(key), field])
  }

  /**
   * Registers a field under its radio group's key or else the first unused one. `lastCounts` has the number that each
   * base key was last given in this update, so that a thousand rows of one name need not each count from 1.
   */
  #register(field: Field, lastCounts: Map<string, number>): FieldEntry {
    const baseKey = baseKeyOf(field)
    const keyWith = (count: number): string => (count === 1 ? baseKey : `${baseKey}#${count}`)
    let count = lastCounts.get(baseKey) ?? 1
    while (this.#fieldsByKey.has(keyWith(count))) count++
    lastCounts.set(baseKey, count)
    const key = this.#radioGroupKey(field) ?? keyWith(count)
    this.#index(field, key)
    const hasReusedKey = this.#freedKeys.delete(key)
    const entry = { baseKey, key, hasReusedKey }
    this.set(field, entry)
    if (field.form) {
      const formKeys = this.#keysByForm.get(field.form) ?? new Set<string>()
      formKeys.add(key)
      this.#keysByForm.set(field.form, formKeys)
    }
    return entry
  }

  /** The radio buttons of one name in one form share a key. Returns that key, if one of them is registered already. */
  #radioGroupKey({ type, name, form }: Field): string | undefined {
    if (type !== 'radio') return
    for (const [other, entry] of this)
      if (entry.baseKey === name && other.type === type && other.form === form) return entry.key
  }
}
