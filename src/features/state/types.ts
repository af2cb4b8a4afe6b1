// The public types of `sharedState` and `syncStore`.

declare global {
  interface SymbolConstructor {
    /** This matches the declaration in RxJS and Redux. Few runtimes define the symbol. */
    readonly observable: symbol
  }
}

type Key<State> = keyof State & string

export interface StateOptions<State = Record<string, unknown>> {
  /** Share only these keys. */
  pick?: readonly Key<State>[]
  /** Keep these keys in this page. */
  omit?: readonly Key<State>[]
  /**
   * Merges two concurrent writes to one key, of which neither writer had seen the other's. If it returns undefined,
   * the newer write wins. It must give every member the same result.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- The type depends on the key.
  merge?: (older: any, newer: any, key: Key<State>) => unknown
  /** Undo a write, and raise `refused`, unless this member leads. */
  leaderOnly?: boolean
  /** Keep what is written in `localStorage`, so that it outlives the last tab. */
  persist?: boolean
  /** Share the state through the station, with the other devices in the room. */
  station?: boolean
  /** Stops the sharing. */
  signal?: AbortSignal
}

export interface SyncOptions<State = Record<string, unknown>> extends StateOptions<State> {
  /**
   * Returns the state to reset the store to when the element changes its group. By default, the store goes back to
   * what it held when the syncing began.
   */
  initial?: () => object
}

/** The keys to write, or a function that makes them from the state. An undefined value deletes its key. */
export type Update<State> = Partial<State> | ((state: State) => Partial<State>)

export interface Observer<State> {
  next?: (state: State) => void
  complete?: () => void
}

export interface SharedState<State> {
  /** Returns the state, which is the same object until there is a change. */
  get: () => State
  /** @throws {StationError} `bad-message` or `too-large`, and then no key is written. `closed` once it is stopped. */
  set: (update: Update<State>) => void
  delete: (...keys: Key<State>[]) => void
  /** Calls `listener` now and after each change. Returns a function that unsubscribes. */
  subscribe: (listener: (state: State) => unknown) => () => void
  /** Resolves once this member has caught up with its present group, or is stopped. It never rejects. */
  readonly ready: Promise<void>
  [Symbol.observable]: () => { subscribe: (observer: Observer<State>) => { unsubscribe: () => void } }
}

/** Any store whose state is an object. */
export interface Store<State> {
  get: () => State
  /** Takes the whole new state, in which `keys` have changed or are gone. */
  set: (state: State, keys: string[]) => unknown
  /** Returns a function that ends the subscription, or an object with `unsubscribe`. */
  subscribe: (listener: () => void) => unknown
  /** Says that every change makes new objects, so that a key whose value is the same object need not be compared. */
  immutable?: boolean
  /** Runs `apply` as one transaction. `apply` calls `set`, and mutates any nested Maps, Sets and class instances. */
  batch?: (apply: () => void) => unknown
}

/** Call it to stop the syncing. The store keeps its state. */
export interface Sync {
  (): void
  /** Resolves once the store has caught up with its present group, or is stopped. It never rejects. */
  readonly ready: Promise<void>
}
