import { getCurrentScope, isReactive, isReadonly, isRef, onScopeDispose, reactive, toRaw } from 'vue'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { isRecord } from '../features/state/data.js'
import { vueStore } from './vue-store.js'

/** Vue would tell of no change to a plain object, and a ref by itself would have its inner workings shared. */
const isWatchable = (given: unknown): boolean =>
  isRecord(given) &&
  !isRef(given) &&
  [given, ...Object.values(given)].some((part) => isRef(part) || isReactive(part))

/**
 * Keeps an object of refs, or a reactive object, the same in every member. In a component, it ends with that.
 *
 * @example
 * syncVue(station, 'cart', { items, coupon })
 */
export function syncVue<State extends object>(
  station: Station,
  name: string,
  refs: State,
  options?: SyncOptions<NoInfer<State>>,
): Sync {
  checkArgument('refs', refs, [isWatchable, 'an object of refs, such as { count }, or a reactive object'])
  const state = reactive(refs) as State
  const computed = (Object.keys(refs) as (keyof State & string)[]).filter((key) =>
    isReadonly(toRaw(refs)[key]),
  )
  const omit = [...computed, ...(options?.omit ?? [])]
  const sync = syncStore(
    station,
    name,
    vueStore(() => state, refs),
    { ...options, omit },
  )
  if (getCurrentScope()) onScopeDispose(sync)
  return sync
}
