import { isEqual } from '../is-equal.js'
import {
  dataKeys,
  dataOf,
  getOwn,
  isLocal,
  isOpaque,
  type Fields,
  type ObjectId,
  type Values,
} from './data.js'
import { Identities } from './identities.js'
import { withData } from './reconcile.js'
import type { AdapterStore } from './types.js'

export interface StoreMirrorDeps {
  store: AdapterStore<Fields>
  shares(key: string): boolean
  /** The store has been given an object whose value cannot be read. */
  onOpaque(key: string): void
}

/** One key as it was last sent or applied: the store's own value, a copy of that value's data, and its objects' ids. */
interface Known {
  value: unknown
  data: unknown
  ids: ObjectId[]
}

/**
 * Reads and writes the shared keys of a store. It finds the store's own changes by comparing the store with a baseline.
 * What is put into the store moves the baseline too, so it is never sent back.
 */
export class StoreMirror {
  readonly #deps: StoreMirrorDeps
  readonly #baseline = new Map<string, Known>()
  /** An immutable store has none, as nothing in it is ever changed in place. */
  readonly #identities?: Identities
  readonly #seenOpaque = new WeakSet<object>()

  constructor(deps: StoreMirrorDeps) {
    const { immutable, isSubStore } = deps.store
    this.#deps = deps
    this.#identities = immutable ? undefined : new Identities(isSubStore)
  }

  /** The shared keys that the store has, or had when it was last read. */
  get keys(): string[] {
    const state = this.#deps.store.get()
    const keys = new Set([...dataKeys(state), ...this.#baseline.keys()])
    return [...keys].filter((key) => this.#deps.shares(key) && !isLocal(state, key))
  }

  get values(): Values {
    return new Map([...this.#baseline].map(([key, { data }]) => [key, data]))
  }

  dataOf(key: string): unknown {
    return this.#baseline.get(key)?.data
  }

  idsOf(key: string): ObjectId[] {
    return this.#baseline.get(key)?.ids ?? []
  }

  /** Takes the store as it is for the baseline. */
  begin(): void {
    const state = this.#deps.store.get()
    for (const key of this.keys) this.#read(state, key, { isAtStart: true })
  }

  /** Returns the values that differ from the baseline, with what they were before, and moves the baseline up to them. */
  takeChanges(): { changes: Values; before: Values } {
    const { store } = this.#deps
    const state = store.get()
    const changes: Values = new Map()
    const before: Values = new Map()
    for (const key of this.keys) {
      const known = this.#baseline.get(key)
      if (store.immutable && getOwn(state, key) === known?.value) continue
      const data = this.#read(state, key)
      if (isEqual(data, known?.data)) continue
      changes.set(key, data)
      before.set(key, known?.data)
    }
    return { changes, before }
  }

  /** Puts `values` into the store and the baseline. `idsOf` gives the writer's ids for a key. Throws what the store does. */
  put(values: Values, idsOf: (key: string) => unknown): void {
    const { store } = this.#deps
    try {
      this.#inBatch(() => this.#putAndRestoreOthers(values, idsOf))
    } finally {
      const state = store.get()
      for (const key of values.keys()) this.#read(state, key)
    }
  }

  /** Assigns the page's own values, as a change that is still to be sent. */
  assign(patch: Fields): void {
    const { store } = this.#deps
    const next = { ...store.get(), ...patch }
    for (const key of Object.keys(patch)) if (patch[key] === undefined) delete next[key]
    this.#inBatch(() => store.set(next, Object.keys(patch)))
  }

  #inBatch(work: () => void): void {
    const { batch } = this.#deps.store
    if (batch) batch(work)
    else work()
  }

  /**
   * An object that is changed in place may be in another place too, which the write does not change. That happens when
   * two members write at one moment. Each such place then gets a copy with the data that it should have.
   */
  #putAndRestoreOthers(values: Values, idsOf: (key: string) => unknown): void {
    const state = this.#deps.store.get()
    const exposedKeys = this.keys.filter((key) => this.idsOf(key).length > 0)
    const mayMutate = exposedKeys.some((key) => values.has(key))
    const expected: Values = new Map(values)
    for (const key of mayMutate ? exposedKeys : [])
      if (!values.has(key)) expected.set(key, dataOf(getOwn(state, key)))
    const hasMutated = this.#set(values, idsOf)
    if (hasMutated) this.#set(expected, () => [])
  }

  /** Returns whether any object may have been changed in place. */
  #set(values: Values, idsOf: (key: string) => unknown): boolean {
    const { store } = this.#deps
    const state = store.get()
    const differs = ([key, data]: [string, unknown]): boolean =>
      !isLocal(state, key) && !isEqual(data, dataOf(getOwn(state, key)))
    const changes = new Map([...values].filter(differs))
    if (changes.size === 0) return false
    const adopters = new Map<string, (value: unknown) => void>()
    let hasMutated = false
    const next = withData(state, changes, (key, value) => {
      const prepared = this.#identities?.prepare(state, key, value, idsOf(key))
      if (!prepared) return {}
      adopters.set(key, prepared.adopt)
      const match: typeof prepared.match = (part, current) => {
        const found = prepared.match(part, current)
        hasMutated ||= !!found?.isMutable
        return found
      }
      return { match, revive: store.revive }
    })
    store.set(next, [...changes.keys()])
    // The library may have wrapped or copied the new objects, so they are read back.
    for (const [key, adopt] of adopters) adopt(getOwn(store.get(), key))
    return hasMutated
  }

  /** Moves one key of the baseline up to the store, and returns its data. */
  #read(state: Fields, key: string, { isAtStart = false } = {}): unknown {
    const value = getOwn(state, key)
    const copies = new Map<unknown, unknown>()
    const data = dataOf(value, copies)
    const ids = this.#identities?.scan(key, value, copies, { isAtStart }) ?? []
    if (value === undefined) this.#baseline.delete(key)
    else this.#baseline.set(key, { value, data, ids })
    // One that is there from the start is the same in every page, and is often a service rather than a value.
    const opaque = [...copies.keys()].filter(
      (object) => isOpaque(object) && !this.#seenOpaque.has(object as object),
    )
    for (const object of opaque) this.#seenOpaque.add(object as object)
    if (opaque.length > 0 && !isAtStart) this.#deps.onOpaque(key)
    return data
  }
}
