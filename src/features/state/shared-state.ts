import { callable, text } from '../../util/validate.js'
import { callOut } from '../call-out.js'
import { checkArgument, copyOf, listOf, stopped } from '../checks.js'
import type { Station } from '../follow.js'
import { isEqual } from '../is-equal.js'
import { dataOf, entriesOf, own, record, type Fields, type Values } from './data.js'
import { withData } from './graft.js'
import { Link } from './link.js'
import type { Observer, SharedState, StateOptions, Update } from './types.js'

type Change = Values | ((state: Fields) => Fields)

/** The data of a patch. Throws for what is not data. */
function valuesOf(name: string, patch: unknown): Values {
  checkArgument(name, patch, record)
  copyOf(patch)
  return entriesOf(patch as Fields)
}

/** One call of `sharedState`. */
export class StateView {
  state: Fields
  readonly link: Link
  readonly life: AbortSignal
  readonly #initial: Values
  /** The values of the keys that the group does not have. */
  #own: Values
  /** The data in `state`, out of reach of a caller who changes that in place. */
  readonly #shown: Values
  /** Changes that wait for this member to catch up, and how they look meanwhile. */
  #held: Change[] = []
  readonly #preview: Values = new Map()
  /** Each with the state that it was last told. */
  readonly #listeners = new Set<{ listener: (state: Fields) => unknown; told: Fields }>()
  #isBusy = false

  constructor(station: Station, name: string, initial: unknown, options?: StateOptions) {
    this.#initial = valuesOf('initial', initial)
    this.#own = new Map(this.#initial)
    this.#shown = new Map(this.#initial)
    this.state = withData({}, this.#initial)
    this.link = new Link(station, name, options, {
      changed: (keys) => this.#show(keys),
      caughtUp: () => this.#replay(),
      cutOff: () => this.#giveUp(),
      forget: () => {
        this.#giveUp()
        this.#own = new Map(this.#initial)
        this.#show([...this.#shown.keys(), ...this.#initial.keys()])
      },
    })
    this.life = this.link.start().signal
    this.life.addEventListener('abort', () => this.#listeners.clear())
  }

  set(update: Update<Fields>): void {
    if (!this.link.sync() || this.life.aborted) throw stopped('The state')
    const before = this.state
    const patch = typeof update === 'function' ? update(before) : update
    const values = valuesOf('The patch', patch)
    // Svelte changes the state in place, and then sets all of it.
    const isInPlace = patch === before
    if (isInPlace) for (const key of this.#shown.keys()) if (!values.has(key)) values.set(key, undefined)
    try {
      if (this.link.mayWrite) this.#write(values)
      else this.#hold(typeof update === 'function' ? update : this.#meant(patch, values), values)
    } finally {
      if (isInPlace) this.#mend([...values.keys()])
    }
  }

  subscribe(listener: (state: Fields) => unknown): () => void {
    checkArgument('listener', listener, callable)
    this.link.sync()
    const entry = { listener, told: this.state }
    if (!this.life.aborted) this.#listeners.add(entry)
    callOut(() => listener(entry.told))
    return () => void this.#listeners.delete(entry)
  }

  #changesIn(values: Values): Values {
    return new Map([...values].filter(([key, value]) => !isEqual(value, this.#shown.get(key))))
  }

  /** A copy of the whole state with a change in it does not mean to write the defaults that it was copied with. */
  #meant(patch: Fields, values: Values): Values {
    const changes = this.#changesIn(values)
    const isCopy = changes.size && Object.keys(this.state).every((key) => values.has(key))
    if (!isCopy && patch !== this.state) return values
    return new Map([...values].filter(([key]) => changes.has(key) || patch[key] !== own(this.state, key)))
  }

  #hold(change: Change, values: Values): void {
    this.#held.push(change)
    for (const [key, value] of values) this.#preview.set(key, value)
    this.#show([...values.keys()])
  }

  #write(values: Values): void {
    const changes = [...this.#changesIn(values)]
    this.#quietly(() => {
      this.link.write(new Map(changes.filter(([key]) => this.link.shares(key))))
      for (const [key, value] of changes) if (!this.link.shares(key)) this.#own.set(key, value)
      this.#show(changes.map(([key]) => key))
    })
  }

  /** Makes the held changes again, on the state that the group has. */
  #replay(): void {
    this.#quietly(() => {
      const held = this.#release()
      this.link.seed(this.#initial)
      for (const change of held) {
        try {
          this.#write(change instanceof Map ? change : valuesOf('The patch', change(this.state)))
        } catch (error) {
          this.link.fail(error)
        }
      }
    })
  }

  #giveUp(): void {
    if (this.#held.length)
      this.link.report(
        'closed',
        'left its group before it had caught up, so a change was undone.',
        this.#preview,
      )
    this.#release()
  }

  #release(): Change[] {
    const [held, keys] = [this.#held, [...this.#preview.keys()]]
    this.#held = []
    this.#preview.clear()
    this.#show(keys)
    return held
  }

  #valueOf(key: string): unknown {
    if (this.#preview.has(key)) return this.#preview.get(key)
    return this.link.shares(key) && this.link.knows(key) ? this.link.read(key) : this.#own.get(key)
  }

  /** Undoes what a caller has changed in place, and was refused. */
  #mend(keys: string[]): void {
    for (const key of keys) this.#shown.set(key, dataOf(own(this.state, key)))
    this.#show(keys)
  }

  #show(keys: string[]): void {
    const changes = this.#changesIn(new Map(keys.map((key) => [key, this.#valueOf(key)])))
    if (!changes.size) return
    for (const [key, value] of changes) this.#shown.set(key, value)
    this.state = withData(this.state, changes)
    if (!this.#isBusy) this.#tell()
  }

  /** Tells the listeners once, when `work` is done. */
  #quietly(work: () => void): void {
    const wasBusy = this.#isBusy
    this.#isBusy = true
    try {
      work()
    } finally {
      if (!(this.#isBusy = wasBusy)) this.#tell()
    }
  }

  /** A listener may write, and then the rest must not be told the older state after the newer. */
  #tell(): void {
    for (const entry of this.#listeners)
      if (entry.told !== this.state) callOut(() => entry.listener((entry.told = this.state)))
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
      const over = new AbortController()
      over.signal.addEventListener(
        'abort',
        view.subscribe((state) => observer.next?.(state)),
      )
      if (view.life.aborted) observer.complete?.()
      view.life.addEventListener('abort', () => observer.complete?.(), { signal: over.signal })
      return { unsubscribe: () => over.abort() }
    },
  })
  return {
    get: () => (view.link.sync(), view.state),
    set: (update: Update<Fields>) => view.set(update),
    delete(...keys: string[]) {
      checkArgument('keys', keys, listOf(text))
      view.set(() => Object.fromEntries(keys.map((key) => [key, undefined])))
    },
    subscribe: (listener: (state: Fields) => unknown) => view.subscribe(listener),
    get ready() {
      return view.link.ready
    },
    // RxJS looks under whichever there was when it loaded.
    '@@observable': observable,
    [Symbol.observable ?? '@@observable']: observable,
  }
}
