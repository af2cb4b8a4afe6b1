import { isObservableObject, isObservableProp, reaction, runInAction } from 'mobx'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { dataOf, roots } from '../features/state/data.js'
import { assign } from '../features/state/graft.js'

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
  const fields = Object.keys(store) as (keyof State & string)[]
  const set = (next: State, keys: string[]): void => {
    assign(store, next, keys)
    // A field that the store was made with could not be made observable again.
    for (const key of keys)
      if (!Object.hasOwn(next, key) && !fields.includes(key as never)) Reflect.deleteProperty(store, key)
  }
  const subscribe = (listener: () => void): unknown => reaction(() => dataOf(store), listener)
  const omit = [...fields.filter((key) => !isObservableProp(store, key)), ...(options?.omit ?? [])]
  roots.add(store)
  return syncStore(
    station,
    name,
    { get: () => store, set, batch: runInAction, subscribe },
    { ...options, omit },
  )
}
