import { getVersion, subscribe } from 'valtio/vanilla'
import { proxyMap, proxySet } from 'valtio/vanilla/utils'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { assignData } from '../features/state/reconcile.js'
import type { AdapterStore } from '../features/state/types.js'

/** Valtio watches any object that is assigned, except a Map or a Set. */
function revive(copy: object, replaced: object): object {
  if (getVersion(replaced) === undefined) return copy
  if (copy instanceof Map) return proxyMap(copy)
  return copy instanceof Set ? proxySet(copy) : copy
}

/**
 * Keeps a Valtio proxy the same in every member.
 *
 * @example
 * syncValtio(station, 'cart', cart)
 */
export function syncValtio<State extends object>(
  station: Station,
  name: string,
  state: State,
  options?: SyncOptions<NoInfer<State>>,
): Sync<State> {
  checkArgument('state', state, [(value) => getVersion(value) !== undefined, 'a proxy, as proxy() makes it'])
  const watched: AdapterStore<State> = {
    get: () => state,
    set: (next, keys) => assignData(state, next, keys),
    subscribe: (listener) => subscribe(state, listener),
    revive,
  }
  return syncStore(station, name, watched, options)
}
