import { kindOf } from '../../util/clone.js'
import { runtime } from '../../util/runtime.js'
import { isEqual } from '../is-equal.js'
import { dataKeys, getOwn, isPlain, type ObjectId } from './data.js'
import { idFieldOf, type Match } from './reconcile.js'

/*
 * Which of a mutable store's objects another member's write may change in place.
 *
 * Data alone cannot tell `cart.items.push(tea)` from `chosen = plans[1]`. After the first, this page's cart must change,
 * since the page may hold it. After the second, the plan that was chosen must not, since a list or a module may hold
 * it. So each instance of a class, Map and Set gets an id, which travels with the writes. An object is changed in place
 * only if the object with its id has been changed in place by a page's own code. All others are replaced.
 *
 * An object that is in the store from the start has its path as its id, which is the same in every page.
 */

interface Tag {
  id: string
  isEdited?: boolean
  /** The object's data when it was last seen. */
  data?: unknown
}

const ORIGINAL = '@'

/** Lists each container in a value once, with the first path that leads to it. */
export function objectsIn(value: unknown, path = '', found = new Map<object, string>()): Map<object, string> {
  if (!value || typeof value !== 'object' || found.has(value)) return found
  const kind = kindOf(value)
  if (!/^(Object|Array|Map|Set)$/.test(kind)) return found
  found.set(value, path)
  if (kind === 'Object') {
    for (const key of dataKeys(value)) objectsIn(getOwn(value, key), `${path}/${key}`, found)
  } else {
    const items = [...(kind === 'Map' ? (value as Map<unknown, unknown>).values() : (value as unknown[]))]
    items.forEach((item, index) => objectsIn(item, `${path}/${index}`, found))
  }
  return found
}

/** The ids come from another member, so they may have any shape. */
const byPath = (ids: unknown): Map<unknown, Tag> =>
  new Map(
    (Array.isArray(ids) ? (ids as ObjectId[]) : [])
      .filter((item) => Array.isArray(item) && typeof item[1] === 'string')
      .map(([path, id, isEdited]) => [path, { id, isEdited }]),
  )

/** The ids that a fresh state would have had, if the syncing had begun with it. */
export const originalIds = (key: string, value: unknown): ObjectId[] =>
  [...objectsIn(value).values()].map((path) => [path, ORIGINAL + key + path])

export class Identities {
  readonly #tags = new WeakMap<object, Tag>()
  readonly #isSubStore: (object: object) => boolean

  /** A sub-store is a part of the store that the page may hold, such as a nested MobX store, and not a value. */
  constructor(isSubStore: (object: object) => boolean = () => false) {
    this.#isSubStore = isSubStore
  }

  /** Returns the ids in one key's value, and notes which objects have changed. `copies` is what `dataOf` made of it. */
  scan(key: string, value: unknown, copies: Map<unknown, unknown>, { isAtStart = false } = {}): ObjectId[] {
    const ids: ObjectId[] = []
    for (const [object, path] of objectsIn(value)) {
      if (!this.#tags.has(object) && !this.#needsId(object)) continue
      const tag = this.#tags.get(object) ?? { id: isAtStart ? ORIGINAL + key + path : runtime.uid() }
      const data = copies.get(object)
      tag.isEdited ||= !!tag.data && !isEqual(tag.data, data)
      tag.data = data
      this.#tags.set(object, tag)
      ids.push(tag.isEdited ? [path, tag.id, true] : [path, tag.id])
    }
    return ids
  }

  /**
   * Prepares to put `incoming` under `key`. `match` finds the page's object for each part of it. `adopt` takes the value
   * that the store then has, and gives the objects that are new in it the writer's ids.
   */
  prepare(
    state: object,
    key: string,
    incoming: unknown,
    ids: unknown,
  ): { match: (part: object, current: unknown) => Match | undefined; adopt: (value: unknown) => void } {
    const tags = byPath(ids)
    const paths = objectsIn(incoming)
    const before = objectsIn(getOwn(state, key))
    const own = this.#byId(before)
    let anywhere: Map<string, object> | undefined

    const match = (part: object, current: unknown): Match | undefined => {
      const path = paths.get(part)
      const isUntagged = ids === undefined && before.get(current as object) === path
      // A write of an earlier release does not say what it did. Only a sub-store that is where it began is kept.
      const tag = isUntagged ? { id: ORIGINAL + key + path } : tags.get(path)
      if (!tag) return undefined
      const object = own.get(tag.id)
      if (object) return this.#matchOwn(object, part, tag, isUntagged)
      // The object has come from under another key. That key has not been written, so the object must not change.
      anywhere ??= this.#byId(objectsIn(state))
      const moved = anywhere.get(tag.id)
      if (isUntagged) return undefined
      return moved ? { object: moved, isMutable: false } : this.#matchRecord(current, part, tag)
    }
    const adopt = (value: unknown): void => {
      for (const [object, path] of objectsIn(value)) {
        const tag = tags.get(path)
        if (tag && !before.has(object) && !this.#tags.has(object)) this.#tags.set(object, tag)
      }
    }
    return { match, adopt }
  }

  #matchOwn(object: object, part: object, { id, isEdited }: Tag, isUntagged: boolean): Match | undefined {
    const isOriginal = id.startsWith(ORIGINAL)
    // Two pages may have begun with different records in one place.
    if (isOriginal && idFieldOf(object) !== idFieldOf(part)) return undefined
    const wasEdited = !isUntagged && !!(isEdited || this.#tags.get(object)?.isEdited)
    const isMutable = wasEdited || (isOriginal && this.#isSubStore(object))
    return { object, isMutable: isMutable && !Object.isFrozen(object) }
  }

  /**
   * Each page may have made an instance of its own for one record, as from the same fetch. The record's `id` field joins
   * them. A sub-store with functions of its own cannot be copied, as those are bound to it, so it is changed in any case.
   */
  #matchRecord(current: unknown, part: object, tag: Tag): Match | undefined {
    const object = current as object
    const own = this.#tags.get(object)
    if (!own || idFieldOf(part) === undefined || idFieldOf(part) !== idFieldOf(object)) return undefined
    const isBound =
      this.#isSubStore(object) &&
      Object.getOwnPropertyNames(object).some((key) => typeof getOwn(object, key) === 'function')
    if ((!tag.isEdited && !isBound) || Object.isFrozen(object)) return undefined
    own.id = tag.id
    return { object, isMutable: true }
  }

  /** A plain object or list is always replaced, so it needs none. */
  #needsId(object: object): boolean {
    const kind = kindOf(object)
    return this.#isSubStore(object) || (kind === 'Object' ? !isPlain(object) : kind !== 'Array')
  }

  #byId(objects: Map<object, string>): Map<string, object> {
    const found = new Map<string, object>()
    for (const object of objects.keys()) {
      const tag = this.#tags.get(object)
      if (tag && !found.has(tag.id)) found.set(tag.id, object)
    }
    return found
  }
}
