import { callable, text } from '../../util/validate.js'
import { callListener } from '../call-listener.js'
import { checkArgument, copyOf, listOf } from '../checks.js'
import type { Station } from '../follow.js'
import { isEqual } from '../is-equal.js'
import { Binding } from './binding.js'
import { dataKeys, dataOf, getOwn, isOpaque, recordRule, type Fields, type Values } from './data.js'
import { opaqueError } from './errors.js'
import { reconcile } from './reconcile.js'
import type { Observer, SharedState, StateOptions, Update, Updater } from './types.js'

/** The values to write, the user's function that makes a patch from the state, or a call of `clear`. */
type Change = Values | ((state: Fields) => Fields) | 'clear'

interface Subscription {
  listener: (state: Fields) => unknown
  /** The state that the listener was last called with. */
  lastState: Fields
}

/** Returns the data of a patch. Throws if the patch is not an object, or holds something that cannot be sent. */
function valuesOf(argumentName: string, patch: unknown): Values {
  checkArgument(argumentName, patch, recordRule)
  // The copy is made only for its error, since `dataOf` would drop a function silently.
  copyOf(patch, { usesToJson: false })
  const values: Values = new Map()
  for (const key of dataKeys(patch as Fields)) {
    const copies = new Map<unknown, unknown>()
    values.set(key, dataOf(getOwn(patch as Fields, key), copies))
    if ([...copies.keys()].some(isOpaque)) throw opaqueError(key)
  }
  return values
}

/** The state behind one call of `sharedState`: the group's values, overlaid with this page's pending changes. */
export class StateView {
  readonly binding: Binding
  /** Aborts when the view is stopped. */
  readonly signal: AbortSignal
  readonly #initial: Values
  /** The values of the keys that are not shared, or that the group does not know of. */
  #localValues: Values
  /** A separate copy of the data in `state`, which stays true even if a caller mutates `state`. */
  readonly #shownValues: Values
  /** The object that `state` last gave. A new one copies every key, so it is made only when it is asked for. */
  #snapshot: Fields = {}
  /** What has changed since then. */
  readonly #unappliedValues: Values
  /** The keys that have changed since the listeners were last called. */
  #changedKeys = new Set<string>()
  readonly #keyListeners = new Set<(keys: Set<string>) => void>()
  /** The changes that wait for this member to catch up. */
  #pendingChanges: Change[] = []
  /** The result of the pending changes, which is shown in the meantime. */
  readonly #optimisticValues: Values = new Map()
  readonly #subscriptions = new Set<Subscription>()
  #isBatching = false

  constructor(station: Station, name: string, initial: unknown, options?: StateOptions) {
    this.#initial = valuesOf('initial', initial)
    this.#localValues = new Map(this.#initial)
    this.#shownValues = new Map([...this.#initial].filter(([, value]) => value !== undefined))
    this.#unappliedValues = new Map(this.#initial)
    this.binding = new Binding(station, name, options, {
      onChange: (keys) => this.#refresh(keys),
      onReady: () => this.#replayPending(),
      onLeave: () => this.#discardPending(),
      onClear: () => this.#reset(),
      onGroupChange: () => {
        this.#discardPending()
        this.#reset()
      },
      startingKeys: () => this.#initial.keys(),
    })
    this.signal = this.binding.lifetime.signal
    this.signal.addEventListener('abort', () => this.#subscriptions.clear())
    this.binding.start()
  }

  get state(): Fields {
    if (this.#unappliedValues.size === 0) return this.#snapshot
    const old = this.#snapshot
    const next: Fields = {}
    // With thousands of keys, this loop is several times quicker than a spread.
    for (const key of this.#shownValues.keys()) next[key] = old[key]
    for (const [key, value] of this.#unappliedValues)
      if (value !== undefined) next[key] = reconcile(getOwn(old, key), value)
    this.#unappliedValues.clear()
    this.#snapshot = next
    return next
  }

  /** One key's value, which the caller must not mutate. */
  read(key: string): unknown {
    return this.#shownValues.get(key)
  }

  set(update: Update<Fields>): void {
    this.binding.checkOpen()
    this.#set(update)
  }

  /** As `set`, for values that are known to be data, and are all meant to be written. */
  write(values: Values): void {
    this.binding.checkOpen()
    if (this.binding.canWrite) this.#write(values)
    else this.#defer(values, values)
  }

  async update(updater: Updater<Fields>): Promise<Fields> {
    checkArgument('updater', updater, callable)
    const watching = new AbortController()
    const changedKeys = new Set<string>()
    let given: Fields
    this.onKeysChanged((keys) => keys.forEach((key) => changedKeys.add(key)), watching.signal)
    const compute = (): unknown => {
      changedKeys.clear()
      given = this.state
      return updater(given)
    }
    const commit = (patch: unknown = given): Fields => {
      checkArgument('The patch', patch, recordRule)
      // An async function's copy of the state must not undo what was set while it ran.
      const isOutdated = ([key, value]: [string, unknown]): boolean =>
        changedKeys.has(key) && value === getOwn(given, key)
      const fields = Object.entries(patch as Fields)
      this.#set(
        changedKeys.size > 0
          ? Object.fromEntries(fields.filter((field) => !isOutdated(field)))
          : (patch as Fields),
      )
      return this.state
    }
    return this.binding.update(compute, commit).finally(() => watching.abort())
  }

  clear(): void {
    this.binding.checkOpen()
    this.#batch(() => {
      if (!this.binding.clear(this.#initial)) return
      this.#takePending()
      this.#reset()
      // The group may have writes whose clocks are ahead of this member's, so the clear is repeated once it has them.
      if (!this.binding.canWrite) this.#pendingChanges.push('clear')
    })
  }

  /** Calls `listener` after each change. Unlike `subscribe`, it costs no copy of the state. */
  onKeysChanged(listener: (keys: Set<string>) => void, signal: AbortSignal): void {
    if (!signal.aborted) this.#keyListeners.add(listener)
    signal.addEventListener('abort', () => this.#keyListeners.delete(listener))
  }

  #set(update: Update<Fields>): void {
    const patch = typeof update === 'function' ? update(this.state) : update
    const values = valuesOf('The patch', patch)
    // Svelte mutates the state and then passes all of it to `set`, so a key that is missing has been deleted.
    const wasMutated = patch === this.#snapshot && this.#unappliedValues.size === 0
    if (wasMutated) {
      for (const key of this.#shownValues.keys()) if (!values.has(key)) values.set(key, undefined)
    }
    try {
      if (this.binding.canWrite) this.#write(values)
      else this.#defer(typeof update === 'function' ? update : this.#intendedValues(patch, values), values)
    } finally {
      if (wasMutated) this.#undoRefusedMutations([...values.keys()])
    }
  }

  subscribe(listener: (state: Fields) => unknown): () => void {
    checkArgument('listener', listener, callable)
    this.binding.refreshEngine()
    const subscription = { listener, lastState: this.state }
    if (!this.signal.aborted) this.#subscriptions.add(subscription)
    callListener(() => listener(subscription.lastState))
    return () => {
      this.#subscriptions.delete(subscription)
    }
  }

  /** Those of `values` that differ from what is shown. */
  #changesIn(values: Values): Values {
    return new Map([...values].filter(([key, value]) => !isEqual(value, this.#shownValues.get(key))))
  }

  /**
   * The values that a deferred patch is meant to write. A patch such as `{ ...state, count: 1 }` repeats every key,
   * and the defaults that it merely copied must not overwrite the group's values when those arrive.
   */
  #intendedValues(patch: Fields, values: Values): Values {
    const changes = this.#changesIn(values)
    const isCopy =
      values.size >= this.#shownValues.size && [...this.#shownValues.keys()].every((key) => values.has(key))
    if (!(isCopy && changes.size > 0) && patch !== this.#snapshot) return values
    return new Map([...values].filter(([key]) => changes.has(key) || patch[key] !== getOwn(this.state, key)))
  }

  /** Keeps `change` until this member has caught up, and shows `values` in the meantime. */
  #defer(change: Change, values: Values): void {
    this.#pendingChanges.push(change)
    for (const [key, value] of values) this.#optimisticValues.set(key, value)
    this.#refresh([...values.keys()])
  }

  #write(values: Values): void {
    const changes = [...this.#changesIn(values)]
    this.#batch(() => {
      this.binding.write(new Map(changes.filter(([key]) => this.binding.shares(key))))
      for (const [key, value] of changes) if (!this.binding.shares(key)) this.#localValues.set(key, value)
      this.#refresh(changes.map(([key]) => key))
    })
  }

  /** Applies the pending changes again, this time to the group's state. */
  #replayPending(): void {
    this.#batch(() => {
      const pending = this.#takePending()
      this.binding.seed(this.#initial)
      for (const change of pending) {
        try {
          if (change === 'clear') this.binding.clear(this.#initial)
          else this.#write(change instanceof Map ? change : valuesOf('The patch', change(this.state)))
        } catch (error) {
          this.binding.reportThrown(error)
        }
      }
    })
  }

  #discardPending(): void {
    if (this.#optimisticValues.size > 0)
      this.binding.report(
        'closed',
        'group-changed',
        'left its group before it had caught up, so a change was undone.',
        this.#optimisticValues,
      )
    this.#takePending()
  }

  /** Removes the pending changes from the state, and returns them. */
  #takePending(): Change[] {
    const pending = this.#pendingChanges
    const keys = [...this.#optimisticValues.keys()]
    this.#pendingChanges = []
    this.#optimisticValues.clear()
    this.#refresh(keys)
    return pending
  }

  #reset(): void {
    this.#localValues = new Map(this.#initial)
    this.#refresh([...this.#shownValues.keys(), ...this.#initial.keys(), ...this.binding.keys])
  }

  #valueOf(key: string): unknown {
    if (this.#optimisticValues.has(key)) return this.#optimisticValues.get(key)
    if (this.binding.shares(key) && this.binding.knows(key)) return this.binding.read(key)
    return this.#localValues.get(key)
  }

  /** A caller has mutated `state`. This puts back the true value of each key whose write was refused. */
  #undoRefusedMutations(keys: string[]): void {
    for (const key of keys) this.#show(key, dataOf(getOwn(this.state, key)))
    this.#refresh(keys)
  }

  #show(key: string, value: unknown): void {
    if (value === undefined) this.#shownValues.delete(key)
    else this.#shownValues.set(key, value)
  }

  /** Brings these keys of `state` up to date, and notifies the listeners if any has changed. */
  #refresh(keys: string[]): void {
    const changes = this.#changesIn(new Map(keys.map((key) => [key, this.#valueOf(key)])))
    if (changes.size === 0) return
    for (const [key, value] of changes) {
      this.#changedKeys.add(key)
      this.#show(key, value)
      // A key that has come and gone unseen leaves nothing behind.
      if (value === undefined && !Object.hasOwn(this.#snapshot, key)) this.#unappliedValues.delete(key)
      else this.#unappliedValues.set(key, value)
    }
    if (!this.#isBatching) this.#notify()
  }

  /** Runs `work`, and notifies the listeners only once, at the end of the outermost batch. */
  #batch(work: () => void): void {
    const wasBatching = this.#isBatching
    this.#isBatching = true
    try {
      work()
    } finally {
      this.#isBatching = wasBatching
      if (!wasBatching) this.#notify()
    }
  }

  /**
   * A listener may itself write. `state` is read afresh for each listener, so that the later ones never get an older
   * state after a newer one.
   */
  #notify(): void {
    const keys = this.#changedKeys
    this.#changedKeys = new Set()
    if (keys.size > 0) for (const listener of this.#keyListeners) callListener(() => listener(keys))
    for (const subscription of this.#subscriptions) {
      if (subscription.lastState === this.state) continue
      subscription.lastState = this.state
      callListener(() => subscription.listener(this.state))
    }
  }
}

/**
 * An object that is the same in every member, merged key by key.
 *
 * @example
 * const prefs = sharedState(station, 'prefs', { theme: 'light' }, { persist: true })
 * prefs.subscribe(({ theme }) => (document.body.dataset.theme = theme))
 * prefs.set({ theme: 'dark' })
 */
export function sharedState<State extends object>(
  station: Station,
  name: string,
  initial: State,
  options?: StateOptions<NoInfer<State>>,
): SharedState<State>
export function sharedState(
  station: Station,
  name: string,
  initial: Fields,
  options?: StateOptions,
): unknown {
  const view = new StateView(station, name, initial, options)
  const observable = (): unknown => ({
    subscribe(observer: Observer<Fields>) {
      const subscription = new AbortController()
      const unsubscribe = view.subscribe((state) => observer.next?.(state))
      subscription.signal.addEventListener('abort', unsubscribe)
      if (view.signal.aborted) observer.complete?.()
      view.signal.addEventListener('abort', () => observer.complete?.(), { signal: subscription.signal })
      return { unsubscribe: () => subscription.abort() }
    },
  })
  return {
    get: () => {
      view.binding.refreshEngine()
      return view.state
    },
    set: (update: Update<Fields>) => view.set(update),
    update: (updater: Updater<Fields>) => view.update(updater),
    clear: () => view.clear(),
    delete(...keys: string[]) {
      checkArgument('keys', keys, listOf(text))
      view.write(new Map(keys.map((key) => [key, undefined])))
    },
    subscribe: (listener: (state: Fields) => unknown) => view.subscribe(listener),
    get ready() {
      return view.binding.ready
    },
    // RxJS uses `Symbol.observable` if that existed when RxJS was loaded, and the string otherwise.
    '@@observable': observable,
    [Symbol.observable ?? '@@observable']: observable,
  }
}
