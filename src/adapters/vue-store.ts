import { effectScope, isReactive, isRef, isShallow, toRaw, triggerRef, watch } from 'vue'
import type { Store } from '../index.js'
import { isRecord, own, type Fields } from '../features/state/data.js'
import { assign } from '../features/state/graft.js'

/** Gives a reactive list or object new content. Returns false for any other pair. */
function refill(target: unknown, value: unknown): boolean {
  if (Array.isArray(target) && Array.isArray(value)) Object.assign(target, value).length = value.length
  else if (isRecord(target) && isRecord(value)) assign(target, value)
  else return false
  return true
}

/** Vue's reactive state as a store. `holder` has each key as the page made it: a ref, a value or a reactive object. */
export const vueStore = <State extends object>(get: () => State, holder: object): Store<State> => ({
  get,
  set(next, keys) {
    const made = toRaw(holder) as Fields
    // The page holds on to what it made with `reactive()`, so that must not be replaced.
    const isRefilled = (key: string): boolean => isReactive(made[key]) && refill(made[key], own(next, key))
    // A Map, a Set or an instance is changed in place, which a shallow ref does not see.
    const unseen = keys.filter((key) => own(next, key) === own(get(), key)).map((key) => made[key])
    assign(
      get(),
      next,
      keys.filter((key) => !isRefilled(key)),
    )
    for (const held of unseen) if (isRef(held) && isShallow(held)) triggerRef(held)
  },
  subscribe(listener) {
    // In a scope of its own, the watcher outlives any component.
    const scope = effectScope(true)
    scope.run(() => watch(get, listener, { deep: true }))
    return () => scope.stop()
  },
})
