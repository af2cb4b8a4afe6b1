import { getVersion, subscribe } from 'valtio/vanilla'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { assignData } from '../features/state/reconcile.js'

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
): Sync {
  checkArgument('state', state, [(value) => getVersion(value) !== undefined, 'a proxy, as proxy() makes it'])
  return syncStore(
    station,
    name,
    {
      get: () => state,
      set: (next, keys) => assignData(state, next, keys),
      subscribe: (listener) => subscribe(state, listener),
    },
    options,
  )
}
