import { getCurrentScope, isReactive, isReadonly, isRef, onScopeDispose, reactive, toRaw } from 'vue'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument } from '../features/checks.js'
import { isRecord } from '../features/state/data.js'
import { vueStore } from './vue-store.js'

/** Vue reports no change to a plain object. A ref by itself is refused too, or its internal fields would be shared. */
const isWatchable = (value: unknown): boolean =>
  isRecord(value) &&
  !isRef(value) &&
  [value, ...Object.values(value)].some((part) => isRef(part) || isReactive(part))

/**
 * Keeps an object of refs, or a reactive object, the same in every member. If a component calls this, the syncing
 * stops when that component is unmounted.
 *
 * @example
 * syncVue(station, 'cart', { items, coupon })
 */
export function syncVue<State extends object>(
  station: Station,
  name: string,
  refs: State,
  options?: SyncOptions<NoInfer<State>>,
): Sync<State> {
  checkArgument('refs', refs, [isWatchable, 'an object of refs, such as { count }, or a reactive object'])
  const state = reactive(refs) as State
  const readonlyKeys = (Object.keys(refs) as (keyof State & string)[]).filter((key) =>
    isReadonly(toRaw(refs)[key]),
  )
  const omit = [...readonlyKeys, ...(options?.omit ?? [])]
  const sync = syncStore(
    station,
    name,
    vueStore(() => state, refs, { isAssignable: isReactive(refs) }),
    { ...options, omit },
  )
  if (getCurrentScope()) onScopeDispose(sync)
  return sync
}
