import type { Action, Reducer, StoreEnhancer } from 'redux'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'

/** The type of the action that brings the other members' changes. Its `payload` is the whole new state. */
export const SYNCED = 'station-client/synced'

/**
 * Wraps a reducer so that a `SYNCED` action replaces the state. The reducer still gets the action, so that a slice can
 * derive its value from the new state.
 */
function withSyncedAction<S, A extends Action, P>(reducer: Reducer<S, A, P>): Reducer<S, A, P> {
  return (state, action) => {
    const base = action.type === SYNCED ? (action as A & { payload: S }).payload : state
    return reducer(base, action)
  }
}

/**
 * A store enhancer that keeps each slice the same in every member. It adds `store.sync`, which stops the syncing
 * when it is called, and has `ready`.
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
    const store = create(withSyncedAction(reducer), preloaded)
    const get = (): Record<string, unknown> => store.getState()
    const set = (payload: unknown): unknown => store.dispatch({ type: SYNCED, payload } as never)
    const subscribe = (listener: () => void): unknown => store.subscribe(listener)
    const initial = (): object =>
      currentReducer(undefined, { type: 'station-client/initial' } as never) as object
    const sync = syncStore(station, name, { get, set, subscribe, immutable: true }, { initial, ...options })
    return {
      ...store,
      sync,
      replaceReducer: (next) => {
        currentReducer = next as never
        return store.replaceReducer(withSyncedAction(next))
      },
    }
  }
}
