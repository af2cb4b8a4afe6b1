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

    const usedKeys = new Set(Array.from(this.values(), ({ key }) => key))
    const added: [Field, FieldEntry][] = []
    for (const field of fields) {
      if (!this.has(field)) added.push([field, this.#register(field, usedKeys)])
    }

    const usedBaseKeys = new Set(Array.from(this.values(), ({ baseKey }) => baseKey))
    for (const [, { baseKey, key }] of removed) {
      if (!usedKeys.has(key) && usedBaseKeys.has(baseKey)) this.#freedKeys.add(key)
    }
    return added
  }

  /** Registers a field under its radio group's key or else the first unused one, and adds that key to `usedKeys`. */
  #register(field: Field, usedKeys: Set<string>): FieldEntry {
    const baseKey = baseKeyOf(field)
    let key = baseKey
    for (let count = 2; usedKeys.has(key); count++) key = `${baseKey}#${count}`
    key = this.#radioGroupKey(field) ?? key
    usedKeys.add(key)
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
