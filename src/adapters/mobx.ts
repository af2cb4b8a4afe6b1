import { isObservableObject, isObservableProp, reaction, runInAction } from 'mobx'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { dataOf, rootStores } from '../features/state/data.js'
import { assignData } from '../features/state/reconcile.js'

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
): Sync {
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
  return syncStore(
    station,
    name,
    { get: () => store, set, batch: runInAction, subscribe },
    { ...options, omit },
  )
}
