import { getVersion, subscribe } from 'valtio/vanilla'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { assign } from '../features/state/graft.js'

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
  checkArgument('state', state, [(given) => getVersion(given) !== undefined, 'a proxy, as proxy() makes it'])
  return syncStore(
    station,
    name,
    {
      get: () => state,
      set: (next, keys) => assign(state, next, keys),
      subscribe: (listener) => subscribe(state, listener),
    },
    options,
  )
}
