import { callable } from '../../util/validate.js'
import { checkArgument, checkOptions, fieldsOf } from '../checks.js'
import { followGroup } from '../follow-group.js'
import type { Engine, Station } from '../follow.js'
import { isEqual } from '../is-equal.js'
import { Binding, type StartOptions } from './binding.js'
import { entriesOf, isRecord, recordRule, type Fields, type Values } from './data.js'
import { opaqueError } from './errors.js'
import { objectsIn, originalIds } from './identities.js'
import { migrateWith, Owner, whenLoaded } from './own-storage.js'
import { StoreMirror } from './store-mirror.js'
import type { AdapterStore, OwnStorage, Store, Sync, SyncOptions } from './types.js'
import { isThenable } from './updates.js'

/** What a store's `subscribe` may return. */
type StoreSubscription = (() => void) | { unsubscribe?(): void } | undefined

/** Does the work of one call of `syncStore`: it passes changes between a store and the group. */
class StoreView {
  readonly binding: Binding
  readonly #store: AdapterStore<Fields>
  readonly #mirror: StoreMirror
  readonly #initial?: () => object
  #valuesAtStart: Values = new Map()
  /**
   * Keys of the group that the store did not accept, such as a Redux slice that is loaded later. When such a key
   * appears, its default value must not count as a write.
   */
  readonly #unacceptedKeys = new Set<string>()
  #owner?: Owner
  /** Whether the store has yet to catch up with its group for the first time. */
  #isNewToGroup = true
  /** Whether what the store has loaded was another group's. */
  #hasChangedGroup = false
  /** How many times the store's own changes have been sent. */
  #sendCount = 0
  #isApplying = false
  #isClearDue = false
  /** The values that are being written right now. The binding reports them as changes, which the store already has. */
  #writing?: Values
  /** While an update changes the store, what could not be sent. */
  #failures?: unknown[]

  constructor(station: Station, name: string, store: AdapterStore<Fields>, syncOptions?: SyncOptions) {
    // Spreading would hide options that are not an object, so such a value is checked as `initial` instead.
    const { initial, ...options } =
      typeof syncOptions === 'object' ? { ...syncOptions } : { initial: syncOptions }
    checkOptions({ initial }, { initial: callable })
    this.#store = store
    this.#initial = initial
    this.#mirror = new StoreMirror({
      store,
      shares: (key) => this.binding.shares(key),
      onOpaque: (key) => this.binding.reportThrown(opaqueError(key)),
    })
    this.binding = new Binding(station, name, options, {
      onChange: (keys) => this.#onChange(keys),
      onClear: () => this.#reset(),
      onReady: () => this.#onReady(),
      onLeave: () => this.#discardChanges(),
      onGroupChange: () => {
        this.#discardChanges()
        this.#isNewToGroup = true
        this.#hasChangedGroup = true
        this.#isClearDue = false
        this.#reset()
      },
      onAttach: (engine) => this.#checkOwner(engine),
      startingKeys: () => this.#valuesAtStart.keys(),
      idsOf: (key) => this.#mirror.idsOf(key),
    })
  }

  /** Starts now or, if the store saves itself, once it has loaded. */
  start(station: Station): void {
    const { ownStorage } = this.#store
    const { lifetime } = this.binding
    if (!ownStorage) return this.#start()
    // What the store is loading belongs to the group that the station is in now.
    const last: StartOptions['last'] = {}
    const watching = followGroup(station, lifetime.signal, (engine) => {
      last.engine ??= engine
    })
    if (watching.signal.aborted) lifetime.abort()
    watching.signal.addEventListener('abort', () => lifetime.abort())
    whenLoaded(ownStorage, lifetime.signal, {
      start: () => this.#start({ last, ...this.#versioningBy(ownStorage) }),
      onNeverBegun: () =>
        this.binding.report(
          'bad-option',
          'missing',
          'is not shared until its store has loaded. Call persistStore().',
        ),
    })
  }

  onStoreChanged(): void {
    if (!this.#isStopped) this.#owner?.claim()
    this.sendChanges()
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
    const { changes, before } = this.#mirror.takeChanges()
    const failures = this.binding.sendBestEffort(changes, (batch) => {
      const wasWritten = this.#write(batch)
      if (!wasWritten) this.#apply(new Map([...batch.keys()].map((key) => [key, before.get(key)])))
    })
    if (changes.size > 0) this.#sendCount++
    this.#failures?.push(...failures)
  }

  async update(updater: (state: Fields) => unknown): Promise<Fields> {
    checkArgument('updater', updater, callable)
    let sendCountBefore = 0
    let hasChangedStore = false
    const compute = (): unknown => {
      // What it has changed has been sent, so it must not run a second time.
      if (hasChangedStore) return undefined
      this.sendChanges()
      sendCountBefore = this.#sendCount
      const result = this.#sendAllOf(() => updater(this.#store.get()))
      hasChangedStore = this.#sendCount > sendCountBefore
      return hasChangedStore && !isThenable(result) ? undefined : result
    }
    return this.binding.update(compute, (result) => {
      this.sendChanges()
      if (this.#isPatch(result, this.#sendCount > sendCountBefore))
        this.#sendAllOf(() => this.#mirror.assign(result))
      return this.#store.get()
    })
  }

  clear(): void {
    this.binding.checkOpen()
    if (!this.binding.clear(this.#resetValues)) return
    // The group may have writes whose clocks are ahead of this member's, so the clear is repeated once it has them.
    this.#isClearDue = !this.binding.canWrite
    if (this.#isClearDue) this.#reset()
  }

  get #isStopped(): boolean {
    return this.binding.lifetime.signal.aborted
  }

  get #resetValues(): Values {
    return this.#initial ? entriesOf(this.#initial()) : this.#valuesAtStart
  }

  #start(options?: StartOptions): void {
    this.#mirror.begin()
    this.#valuesAtStart = this.#mirror.values
    this.binding.start(options)
  }

  /** A version that the user gives says nothing of the store's own copy, so it gets no migration from that. */
  #versioningBy(storage: OwnStorage): StartOptions {
    if (this.binding.options.version !== undefined) return {}
    const migrate = (older: Fields, from: number): Fields => {
      const own = Object.fromEntries(this.#hasChangedGroup ? this.#resetValues : this.#valuesAtStart)
      return migrateWith(
        storage,
        { own, isOwnLoaded: !this.#hasChangedGroup && !storage.hadNoCopy },
        older,
        from,
      )
    }
    return { version: storage.version(), migrate }
  }

  #checkOwner(engine: Engine): void {
    const { ownStorage } = this.#store
    if (!ownStorage) return
    const isFirstGroup = !this.#owner
    this.#owner = new Owner(ownStorage, engine)
    if (isFirstGroup && this.#owner.hasChanged) this.binding.disown()
    this.#owner.claim()
  }

  /** An action's own result is no patch. It is told by being in the store, or by its keys once the store has changed. */
  #isPatch(result: unknown, hasStoreChanged: boolean): result is Fields {
    const state = this.#store.get()
    if (!isRecord(result) || objectsIn(state).has(result)) return false
    return !hasStoreChanged || Object.keys(result).every((key) => key in state)
  }

  /** Runs `change`, and sends what it did to the store. Throws if that fails. */
  #sendAllOf<T>(change: () => T): T {
    this.binding.checkOpen()
    const failures: unknown[] = []
    this.#failures = failures
    try {
      const result = change()
      this.sendChanges()
      if (failures.length > 0) throw failures[0]
      return result
    } finally {
      this.#failures = undefined
    }
  }

  /** Puts the starting values back, except where the group has a value. */
  #reset(): void {
    const { binding } = this
    const start = this.#resetValues
    const keys = new Set([...this.#mirror.keys, ...start.keys(), ...binding.keys])
    const sharedKeys = [...keys].filter((key) => binding.shares(key))
    this.#apply(
      new Map(sharedKeys.map((key) => [key, binding.knows(key) ? binding.read(key) : start.get(key)])),
      (key) => (binding.knows(key) ? binding.idsOf(key) : originalIds(key, start.get(key))),
    )
    if (!this.#isStopped) this.#store.ownStorage?.onReset?.()
  }

  /**
   * Reports the changes that were not sent before the group was left. Some stores notify their listeners late, and by
   * then nobody can say which group a change was meant for.
   */
  #discardChanges(): void {
    const { changes } = this.#mirror.takeChanges()
    if (changes.size > 0 && !this.#isNewToGroup)
      this.binding.report(
        'closed',
        'group-changed',
        'left its group as its store changed, so no other member has that change.',
        changes,
      )
  }

  #groupValues(keys: string[]): Values {
    return new Map(keys.map((key) => [key, this.binding.read(key)]))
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
    this.#apply(new Map([...values].filter(([key, data]) => !isEqual(data, this.#mirror.dataOf(key)))))
  }

  #onReady(): void {
    if (this.#isStopped) return
    const { binding } = this
    if (this.#isClearDue) this.clear()
    // The group's values overwrite a new store's changes, which may be only the loading of an old saved copy.
    if (this.#isNewToGroup && binding.wasAnswered) this.#apply(this.#groupValues(binding.keys))
    const isFirstMember = this.#isNewToGroup && !binding.wasAnswered
    this.#isNewToGroup = false
    this.sendChanges()
    if (isFirstMember) this.#assertOwnCopy()
    binding.seed(this.#mirror.values)
  }

  /**
   * A copy that all tabs save to is newer than what a page in the back/forward cache holds, and so must outrank that. It
   * says nothing of what other devices have.
   */
  #assertOwnCopy(): void {
    const { ownStorage } = this.#store
    if (!ownStorage || this.binding.options.station) return
    this.binding.assert(new Map(ownStorage.currentKeys().map((key) => [key, this.#mirror.dataOf(key)])))
  }

  /** Puts `values` into the store, in such a way that they do not count as the store's own changes. */
  #apply(values: Values, idsOf = (key: string): unknown => this.binding.idsOf(key)): void {
    if (values.size === 0 || this.#isStopped) return
    const wasApplying = this.#isApplying
    this.#isApplying = true
    try {
      this.#mirror.put(values, idsOf)
    } catch (error) {
      this.binding.reportThrown(error)
    }
    this.#isApplying = wasApplying
    const state = this.#store.get()
    for (const [key, data] of values) {
      if (data === undefined || Object.hasOwn(state, key)) this.#unacceptedKeys.delete(key)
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
): Sync<State>
export function syncStore(
  station: Station,
  name: string,
  store: Store<Fields>,
  options?: SyncOptions,
): Sync<Fields> {
  for (const method of ['get', 'set', 'subscribe'] as const)
    checkArgument(`store.${method}`, fieldsOf<Store<Fields>>(store)[method], callable)
  checkArgument("The store's state", store.get(), recordRule)
  const view = new StoreView(station, name, store, options)
  const { binding } = view
  const { lifetime } = binding
  if (!lifetime.signal.aborted) {
    // This comes first, because some stores load their saved copy for their first subscriber.
    const subscription = store.subscribe(() => view.onStoreChanged()) as StoreSubscription
    lifetime.signal.addEventListener('abort', () => {
      if (typeof subscription === 'function') subscription()
      else subscription?.unsubscribe?.()
    })
  }
  try {
    view.start(station)
  } catch (error) {
    lifetime.abort()
    throw error
  }
  const stop = (): void => {
    view.sendChanges()
    lifetime.abort()
  }
  const methods = {
    update: (updater: (state: Fields) => unknown) => view.update(updater),
    clear: () => view.clear(),
  }
  return Object.defineProperty(Object.assign(stop, methods), 'ready', {
    get: () => binding.ready,
  }) as Sync<Fields>
}
