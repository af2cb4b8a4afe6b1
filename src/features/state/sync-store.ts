import { callable } from '../../util/validate.js'
import { checkArgument, checkOptions, fieldsOf } from '../checks.js'
import type { Station } from '../follow.js'
import { isEqual } from '../is-equal.js'
import { dataKeys, dataOf, entriesOf, isLocal, own, record, type Fields, type Values } from './data.js'
import { withData } from './graft.js'
import { Link } from './link.js'
import type { Store, Sync, SyncOptions } from './types.js'

/** One call of `syncStore`. It finds the store's own changes by comparing, so what it has applied is never sent back. */
class StoreView {
  readonly link: Link
  readonly life: AbortController
  readonly #store: Store<Fields>
  /** Each shared key as it was last sent or applied: what the store held, and the data of that. */
  readonly #known = new Map<string, { value: unknown; data: unknown }>()
  /** Keys that the store has no place for yet, such as a slice that is loaded later. Its default is no write. */
  readonly #refused = new Set<string>()
  #isNew = true
  #isApplying = false
  #writing?: Values

  constructor(station: Station, name: string, store: Store<Fields>, given?: SyncOptions) {
    const { initial, ...options } = typeof given === 'object' ? { ...given } : { initial: given }
    checkOptions({ initial }, { initial: callable })
    this.#store = store
    this.link = new Link(station, name, options, {
      changed: (keys) => {
        const values = this.#groupValues(keys.filter((key) => !this.#writing?.has(key)))
        this.#apply(new Map([...values].filter(([key, data]) => !isEqual(data, this.#known.get(key)?.data))))
      },
      caughtUp: () => this.#caughtUp(),
      cutOff: () => this.#giveUp(),
      forget: () => {
        this.#giveUp()
        const blank = initial ? entriesOf(initial()) : atStart
        this.#isNew = true
        this.#apply(new Map(this.#keys.map((key) => [key, blank.get(key)])))
      },
    })
    this.#note(this.#keys)
    const atStart = this.#knownData
    this.life = this.link.start()
  }

  /** Sends what the store has changed. */
  look(): void {
    if (this.#isApplying || this.life?.signal.aborted) return
    this.link.sync()
    if (!this.link.mayWrite) return
    const added = [...this.#refused].filter((key) => Object.hasOwn(this.#store.get(), key))
    if (added.length) return this.#apply(this.#groupValues(added))
    const before = this.#knownData
    this.link.each(this.#takeChanges(), (some) => {
      if (!this.#write(some)) this.#apply(new Map([...some.keys()].map((key) => [key, before.get(key)])))
    })
  }

  #takeChanges(): Values {
    const state = this.#store.get()
    const changes: Values = new Map()
    for (const key of this.#keys) {
      const before = this.#known.get(key)
      const value = own(state, key)
      if (this.#store.immutable && value === before?.value) continue
      const data = dataOf(value)
      this.#known.set(key, { value, data })
      if (!isEqual(data, before?.data)) changes.set(key, data)
    }
    return changes
  }

  /** A store may tell of a change only later, and then nobody can say which group it was meant for. */
  #giveUp(): void {
    const changes = this.#takeChanges()
    if (changes.size && !this.#isNew)
      this.link.report(
        'closed',
        'left its group as its store changed, so no other member has that change.',
        changes,
      )
  }

  get #keys(): string[] {
    const state = this.#store.get()
    const keys = new Set([...dataKeys(state), ...this.#known.keys()])
    return [...keys].filter((key) => this.link.shares(key) && !isLocal(state, key))
  }

  get #knownData(): Values {
    return new Map([...this.#known].map(([key, { data }]) => [key, data]))
  }

  #groupValues(keys: string[]): Values {
    return new Map(keys.map((key) => [key, this.link.read(key)]))
  }

  #note(keys: Iterable<string>): void {
    const state = this.#store.get()
    for (const key of keys) {
      const value = own(state, key)
      this.#known.set(key, { value, data: dataOf(value) })
    }
  }

  #write(values: Values): boolean {
    const outer = this.#writing
    this.#writing = values
    try {
      return this.link.write(values)
    } finally {
      this.#writing = outer
    }
  }

  #caughtUp(): void {
    if (this.life?.signal.aborted) return
    // What a new store has done meanwhile may be no more than to load an old copy of itself.
    if (this.#isNew && this.link.hasCompany) this.#apply(this.#groupValues(this.link.keys))
    this.#isNew = false
    this.look()
    this.link.seed(this.#knownData)
  }

  #apply(values: Values): void {
    if (!values.size || this.life?.signal.aborted) return
    const wasApplying = this.#isApplying
    this.#isApplying = true
    try {
      const state = this.#store.get()
      const changes = new Map(
        [...values].filter(([key, data]) => !isLocal(state, key) && !isEqual(data, dataOf(own(state, key)))),
      )
      const { immutable, batch = (apply) => apply() } = this.#store
      if (changes.size)
        batch(() => this.#store.set(withData(state, changes, !immutable), [...changes.keys()]))
    } catch (error) {
      this.link.fail(error)
    }
    this.#isApplying = wasApplying
    this.#note(values.keys())
    for (const [key, data] of values) {
      if (data === undefined || Object.hasOwn(this.#store.get(), key)) this.#refused.delete(key)
      else this.#refused.add(key)
    }
    // The store's listeners may have changed other keys.
    this.look()
  }
}

/**
 * Keeps a store's data the same in every member, merged key by key. Its functions stay where they are.
 *
 * @example
 * const stop = syncStore(station, 'cart', { get: () => cart, set: (next) => render((cart = next)), subscribe })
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
  checkArgument("The store's state", store.get(), record)
  const view = new StoreView(station, name, store, options)
  const { life, link } = view
  if (!life.signal.aborted) {
    const held = store.subscribe(() => view.look()) as (() => void) | { unsubscribe?(): void } | undefined
    life.signal.addEventListener('abort', () => (typeof held === 'function' ? held() : held?.unsubscribe?.()))
  }
  const stop = (): void => {
    view.look()
    life.abort()
  }
  return Object.defineProperty(stop, 'ready', { get: () => link.ready }) as Sync
}
