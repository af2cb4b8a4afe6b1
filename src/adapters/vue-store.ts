import { effectScope, isReactive, isRef, isShallow, toRaw, triggerRef, watch } from 'vue'
import type { Store } from '../index.js'
import { isRecord, getOwn, type Fields } from '../features/state/data.js'
import { assignData } from '../features/state/reconcile.js'

/** Gives `target` the content of `value`. Returns false, and does nothing, unless both are lists or both are objects. */
function refill(target: unknown, value: unknown): boolean {
  if (Array.isArray(target) && Array.isArray(value)) {
    Object.assign(target, value)
    target.length = value.length
    return true
  }
  if (isRecord(target) && isRecord(value)) {
    assignData(target, value)
    return true
  }
  return false
}

/**
 * Wraps Vue's reactive state as a store, for the Vue and Pinia adapters. `source` holds each key as the page made it:
 * a ref, a plain value or a reactive object.
 */
export const vueStore = <State extends object>(get: () => State, source: object): Store<State> => ({
  get,
  set(next, keys) {
    const raw = toRaw(source) as Fields
    // A Map, a Set or a class instance has been mutated and not replaced, which a shallow ref does not notice.
    const mutated = keys.filter((key) => getOwn(next, key) === getOwn(get(), key)).map((key) => raw[key])
    const state = get()
    const keysToReplace: string[] = []
    for (const key of keys) {
      // The page keeps a reference to what it made with `reactive()`, so that is refilled and not replaced.
      const wasRefilled = isReactive(raw[key]) && refill(raw[key], getOwn(next, key))
      if (!wasRefilled) keysToReplace.push(key)
    }
    assignData(state, next, keysToReplace)
    for (const value of mutated) if (isRef(value) && isShallow(value)) triggerRef(value)
  },
  subscribe(listener) {
    // A detached scope lets the watcher outlive the component that started it.
    const scope = effectScope(true)
    scope.run(() => watch(get, listener, { deep: true }))
    return () => scope.stop()
  },
})
