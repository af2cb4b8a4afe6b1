import type { Action, Reducer, StoreEnhancer } from 'redux'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { fieldsOf } from '../features/checks.js'
import type { Fields } from '../features/state/data.js'
import type { AdapterStore } from '../features/state/types.js'
import { isThenable } from '../features/state/updates.js'
import { ReduxPersist, withPersistRecords } from './redux-persist.js'

/** The type of the action that brings the other members' changes. Its `payload` is the whole new state. */
export const SYNCED = 'station-client/synced'

/**
 * Wraps a reducer so that a `SYNCED` action replaces the state. The reducer still gets the action, so that a slice can
 * derive its value from the new state.
 */
function withSyncedAction<S, A extends Action, P>(
  reducer: Reducer<S, A, P>,
  persist: ReduxPersist,
): Reducer<S, A, P> {
  return (state, action) => {
    persist.observe(action)
    const base = action.type === SYNCED ? (action as A & { payload: S }).payload : state
    return reducer(base, action)
  }
}

/** `dispatch` returns its action, so an updater that ends by dispatching one returns that. It is no patch. */
function withoutAction(result: unknown, state: Fields): unknown {
  if (isThenable(result)) return result.then((value) => withoutAction(value, state))
  return 'type' in fieldsOf(result) && !('type' in state) ? undefined : result
}

/**
 * A store enhancer that keeps each slice the same in every member. It adds `store.sync`, which stops the syncing
 * when it is called, and has `ready`, `update` and `clear`.
 *
 * @example
 * configureStore({ reducer, enhancers: (defaults) => defaults().concat(syncRedux(station, 'app')) })
 */
export function syncRedux(
  station: Station,
  name: string,
  options?: SyncOptions,
): StoreEnhancer<{ sync: Sync }> {
  return (create) => (reducer, preloaded) => {
    let currentReducer = reducer
    const persist = new ReduxPersist()
    const store = create(withSyncedAction(reducer, persist), preloaded)
    const get = (): Fields => store.getState()
    const set = (next: Fields): unknown =>
      store.dispatch({ type: SYNCED, payload: withPersistRecords(next, get()) } as never)
    const subscribe = (listener: () => void): (() => void) => store.subscribe(listener)
    const ownStorage = persist.ownStorageOf(() => currentReducer as Reducer, get, subscribe)
    const initial = (): object =>
      currentReducer(undefined, { type: 'station-client/initial' } as never) as object
    const watched: AdapterStore<Fields> = { get, set, subscribe, immutable: true, ownStorage }
    const sync = syncStore(station, name, watched, { initial, ...options })
    const { update } = sync
    sync.update = (updater) =>
      update(typeof updater === 'function' ? (state) => withoutAction(updater(state), state) : updater)
    return {
      ...store,
      sync,
      replaceReducer: (next) => {
        currentReducer = next as never
        return store.replaceReducer(withSyncedAction(next, persist))
      },
    }
  }
}
