import type { StoreApi } from 'zustand/vanilla'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { getOwn } from '../features/state/data.js'
import { isInLocalStorage, tryStorage } from '../features/state/own-storage.js'
import type { AdapterStore, OwnStorage } from '../features/state/types.js'
import { isThenable } from '../features/state/updates.js'

/** What the `persist` middleware adds to a store. */
interface Persist {
  getOptions(): {
    name: string
    version?: number
    storage?: { getItem(name: string): unknown }
    partialize?(state: object): object
    migrate?(saved: object, from: number): unknown
  }
  hasHydrated(): boolean
  onFinishHydration(listener: () => void): () => void
}

function ownStorageOf(persist: Persist, getState: () => object): OwnStorage {
  const { name, storage } = persist.getOptions()
  const savedPart = (): object => persist.getOptions().partialize?.(getState()) ?? getState()
  return {
    hadNoCopy: tryStorage(() => storage?.getItem(name)) === null,
    version: () => Math.max(0, persist.getOptions().version ?? 0),
    isLoaded: () => persist.hasHydrated(),
    subscribe: (listener) => persist.onFinishHydration(listener),
    keys: () => Object.keys(savedPart()),
    currentKeys() {
      const whole = Object.entries(savedPart()).filter(([key, value]) => value === getOwn(getState(), key))
      return isInLocalStorage(persist.getOptions().name) ? whole.map(([key]) => key) : []
    },
    itemNames: () => [persist.getOptions().name],
    migrate(saved, from) {
      const result = persist.getOptions().migrate?.(saved, from)
      if (!isThenable(result)) return result as object | undefined
      // The result would come too late, so its failure is of no account either.
      result.then(undefined, () => {})
    },
  }
}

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
): Sync<State> {
  checkArgument('store', store, [isStore, 'a Zustand store, such as useCart and not useCart()'])
  const set = (state: State): unknown => store.setState(state, true)
  const { getState: get, subscribe } = store
  const { persist } = store as { persist?: Persist }
  const ownStorage = persist?.getOptions && ownStorageOf(persist, get)
  const watched: AdapterStore<State> = { get, set, subscribe, immutable: true, ownStorage }
  return syncStore(station, name, watched, { initial: store.getInitialState, ...options })
}
