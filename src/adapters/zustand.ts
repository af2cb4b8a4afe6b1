import type { StoreApi } from 'zustand/vanilla'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'

const isStore = (value: unknown): boolean => 'setState' in Object(value)

/**
 * Keeps a Zustand store the same in every member.
 *
 * @example
 * syncZustand(station, 'cart', useCart)
 */
export function syncZustand<State extends object>(
  station: Station,
  name: string,
  store: Pick<StoreApi<State>, 'getState' | 'subscribe'> & {
    getInitialState?: () => State
    setState(state: NoInfer<State>, replace: true): unknown
  },
  options?: SyncOptions<NoInfer<State>>,
): Sync {
  checkArgument('store', store, [isStore, 'a Zustand store, such as useCart and not useCart()'])
  const set = (state: State): unknown => store.setState(state, true)
  return syncStore(
    station,
    name,
    { get: store.getState, set, subscribe: store.subscribe, immutable: true },
    { initial: store.getInitialState, ...options },
  )
}
