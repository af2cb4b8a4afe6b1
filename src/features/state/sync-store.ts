import { callable } from '../../util/validate.js'
import { checkArgument, checkOptions, fieldsOf } from '../checks.js'
import type { Station } from '../follow.js'
import { isEqual } from '../is-equal.js'
import { Binding } from './binding.js'
import { dataKeys, dataOf, entriesOf, isLocal, getOwn, recordRule, type Fields, type Values } from './data.js'
import { withData } from './reconcile.js'
import type { Store, Sync, SyncOptions } from './types.js'

/** What a store's `subscribe` may return. */
type StoreSubscription = (() => void) | { unsubscribe?(): void } | undefined

/**
 * Does the work of one call of `syncStore`. It finds the store's own changes by comparing the store with a baseline.
 * The group's changes update that baseline too, so they are never sent back.
 */
class StoreView {
  readonly binding: Binding
  /** This is still undefined in the callbacks that the binding makes as it starts. */
  readonly lifetime: AbortController
  readonly #store: Store<Fields>
  /** Each shared key as it was last sent or applied: the store's own value, and a copy of that value's data. */
  readonly #baseline = new Map<string, { value: unknown; data: unknown }>()
  /**
   * Keys of the group that the store did not accept, such as a Redux slice that is loaded later. When such a key
   * appears, its default value must not count as a write.
   */
  readonly #unacceptedKeys = new Set<string>()
  /** Whether the store has yet to catch up with its group for the first time. */
  #isNewToGroup = true
  #isApplying = false
  /** The values that are being written right now. The binding reports them as changes, which the store already has. */
  #writing?: Values

  constructor(station: Station, name: string, store: Store<Fields>, syncOptions?: SyncOptions) {
    // Spreading would hide options that are not an object, so such a value is checked as `initial` instead.
    const { initial, ...options } =
      typeof syncOptions === 'object' ? { ...syncOptions } : { initial: syncOptions }
    checkOptions({ initial }, { initial: callable })
    this.#store = store
    this.binding = new Binding(station, name, options, {
      onChange: (keys) => this.#onChange(keys),
      onReady: () => this.#onReady(),
      onLeave: () => this.#discardChanges(),
      onGroupChange: () => {
        this.#discardChanges()
        const resetValues = initial ? entriesOf(initial()) : valuesAtStart
        this.#isNewToGroup = true
        this.#apply(new Map(this.#sharedKeys.map((key) => [key, resetValues.get(key)])))
      },
    })
    this.#updateBaseline(this.#sharedKeys)
    const valuesAtStart = this.#baselineValues
    this.lifetime = this.binding.start()
  }

  /** Sends the store's own changes to the group, and undoes those that `leaderOnly` forbids. */
  sendChanges(): void {
    if (this.#isApplying || this.#isStopped) return
    this.binding.refreshEngine()
    if (!this.binding.canWrite) return
    const appearedKeys = [...this.#unacceptedKeys].filter((key) => Object.hasOwn(this.#store.get(), key))
    if (appearedKeys.length > 0) {
      // `#apply` ends by calling this method again, which sends any other change.
      this.#apply(this.#groupValues(appearedKeys))
      return
    }
    const before = this.#baselineValues
    this.binding.sendBestEffort(this.#takeChanges(), (batch) => {
      const wasWritten = this.#write(batch)
      if (!wasWritten) this.#apply(new Map([...batch.keys()].map((key) => [key, before.get(key)])))
    })
  }

  /** Returns the values that differ from the baseline, and moves the baseline up to them. */
  #takeChanges(): Values {
    const state = this.#store.get()
    const changes: Values = new Map()
    for (const key of this.#sharedKeys) {
      const before = this.#baseline.get(key)
      const value = getOwn(state, key)
      if (this.#store.immutable && value === before?.value) continue
      const data = dataOf(value)
      this.#baseline.set(key, { value, data })
      if (!isEqual(data, before?.data)) changes.set(key, data)
    }
    return changes
  }

  /**
   * Reports the changes that were not sent before the group was left. Some stores notify their listeners late, and by
   * then nobody can say which group a change was meant for.
   */
  #discardChanges(): void {
    const changes = this.#takeChanges()
    if (changes.size > 0 && !this.#isNewToGroup)
      this.binding.report(
        'closed',
        'group-changed',
        'left its group as its store changed, so no other member has that change.',
        changes,
      )
  }

  get #isStopped(): boolean {
    return !!this.lifetime?.signal.aborted
  }

  /** The shared keys that the store has, or has had. */
  get #sharedKeys(): string[] {
    const state = this.#store.get()
    const keys = new Set([...dataKeys(state), ...this.#baseline.keys()])
    return [...keys].filter((key) => this.binding.shares(key) && !isLocal(state, key))
  }

  get #baselineValues(): Values {
    return new Map([...this.#baseline].map(([key, { data }]) => [key, data]))
  }

  #groupValues(keys: string[]): Values {
    return new Map(keys.map((key) => [key, this.binding.read(key)]))
  }

  #updateBaseline(keys: Iterable<string>): void {
    const state = this.#store.get()
    for (const key of keys) {
      const value = getOwn(state, key)
      this.#baseline.set(key, { value, data: dataOf(value) })
    }
  }

  #write(values: Values): boolean {
    const outerWrite = this.#writing
    this.#writing = values
    try {
      return this.binding.write(values)
    } finally {
      this.#writing = outerWrite
    }
  }

  #onChange(keys: string[]): void {
    const values = this.#groupValues(keys.filter((key) => !this.#writing?.has(key)))
    const changes = [...values].filter(([key, data]) => !isEqual(data, this.#baseline.get(key)?.data))
    this.#apply(new Map(changes))
  }

  #onReady(): void {
    if (this.#isStopped) return
    // The group's values overwrite a new store's changes, which may be only the loading of an old saved copy.
    if (this.#isNewToGroup && this.binding.wasAnswered) this.#apply(this.#groupValues(this.binding.keys))
    this.#isNewToGroup = false
    this.sendChanges()
    this.binding.seed(this.#baselineValues)
  }

  /** Puts `values` into the store, in such a way that they do not count as the store's own changes. */
  #apply(values: Values): void {
    if (values.size === 0 || this.#isStopped) return
    const wasApplying = this.#isApplying
    this.#isApplying = true
    try {
      const state = this.#store.get()
      const changes = new Map(
        [...values].filter(
          ([key, data]) => !isLocal(state, key) && !isEqual(data, dataOf(getOwn(state, key))),
        ),
      )
      const { immutable, batch = (apply) => apply() } = this.#store
      const inPlace = !immutable
      if (changes.size > 0)
        batch(() => this.#store.set(withData(state, changes, inPlace), [...changes.keys()]))
    } catch (error) {
      this.binding.reportThrown(error)
    }
    this.#isApplying = wasApplying
    this.#updateBaseline(values.keys())
    for (const [key, data] of values) {
      if (data === undefined || Object.hasOwn(this.#store.get(), key)) this.#unacceptedKeys.delete(key)
      else this.#unacceptedKeys.add(key)
    }
    // The store's listeners may have changed other keys.
    this.sendChanges()
  }
}

/**
 * Keeps a store's data the same in every member, merged key by key. The store's functions stay in their page.
 *
 * @example
 * const stop = syncStore(station, 'cart', { get: () => cart, set: setCart, subscribe })
 */
export function syncStore<State extends object>(
  station: Station,
  name: string,
  store: Store<State>,
  options?: SyncOptions<NoInfer<State>>,
): Sync
export function syncStore(station: Station, name: string, store: Store<Fields>, options?: SyncOptions): Sync {
  for (const method of ['get', 'set', 'subscribe'] as const)
    checkArgument(`store.${method}`, fieldsOf<Store<Fields>>(store)[method], callable)
  checkArgument("The store's state", store.get(), recordRule)
  const view = new StoreView(station, name, store, options)
  const { lifetime, binding } = view
  if (!lifetime.signal.aborted) {
    const subscription = store.subscribe(() => view.sendChanges()) as StoreSubscription
    lifetime.signal.addEventListener('abort', () => {
      if (typeof subscription === 'function') subscription()
      else subscription?.unsubscribe?.()
    })
  }
  const stop = (): void => {
    view.sendChanges()
    lifetime.abort()
  }
  return Object.defineProperty(stop, 'ready', { get: () => binding.ready }) as Sync
}
