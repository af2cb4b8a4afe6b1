import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument, fieldsOf } from '../features/checks.js'
import { vueStore } from './vue-store.js'

interface PiniaStore<State> {
  $state: State
  $patch(change: (state: NoInfer<State>) => void): void
}

const isStore = (value: unknown): boolean => '$patch' in fieldsOf(value)

/**
 * Keeps a Pinia store's state the same in every member.
 *
 * @example
 * syncPinia(station, 'cart', useCart())
 */
export function syncPinia<State extends object>(
  station: Station,
  name: string,
  store: PiniaStore<State>,
  options?: SyncOptions<NoInfer<State>>,
): Sync<State> {
  checkArgument('store', store, [isStore, 'a Pinia store, such as useCart() and not useCart'])
  // Vue's `watch` is used because Pinia's `$subscribe` misses changes for the rest of the tick after a `$patch`.
  const watched = vueStore(() => store.$state, store)
  return syncStore(station, name, { ...watched, batch: (apply) => store.$patch(apply) }, options)
}
