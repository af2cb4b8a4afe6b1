import { isObservableObject, isObservableProp, makeObservable, observable, reaction, runInAction } from 'mobx'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { dataKeys, dataOf, isPlain, rootStores } from '../features/state/data.js'
import { assignData } from '../features/state/reconcile.js'
import type { AdapterStore } from '../features/state/types.js'

const isSubStore = (object: object): boolean => isObservableObject(object) && !isPlain(object)

/** MobX makes a plain object observable when it is assigned, but not an instance of a class. */
function revive(copy: object, replaced: object): object {
  if (!isObservableObject(replaced) || isPlain(copy)) return copy
  const keys = dataKeys(copy).filter((key) => isObservableProp(replaced, key))
  return makeObservable(copy, Object.fromEntries(keys.map((key) => [key, observable])))
}

/**
 * Keeps an observable object, or the fields of an observable class, the same in every member.
 *
 * @example
 * syncMobx(station, 'cart', cart)
 */
export function syncMobx<State extends object>(
  station: Station,
  name: string,
  store: State,
  options?: SyncOptions<NoInfer<State>>,
): Sync<State> {
  checkArgument('store', store, [isObservableObject, 'an observable object. Call makeAutoObservable() first'])
  const originalKeys = Object.keys(store) as (keyof State & string)[]
  const set = (next: State, keys: string[]): void => {
    assignData(store, next, keys)
    // Only keys that were added later are deleted. An original field could not be made observable again.
    for (const key of keys)
      if (!Object.hasOwn(next, key) && !originalKeys.includes(key as never))
        Reflect.deleteProperty(store, key)
  }
  const subscribe = (listener: () => void): unknown => reaction(() => dataOf(store), listener)
  const omit = [...originalKeys.filter((key) => !isObservableProp(store, key)), ...(options?.omit ?? [])]
  rootStores.add(store)
  const watched: AdapterStore<State> = {
    get: () => store,
    set,
    batch: runInAction,
    subscribe,
    isSubStore,
    revive,
  }
  return syncStore(station, name, watched, { ...options, omit })
}
