import { effectScope, isReactive, isRef, isShallow, toRaw, triggerRef, watch } from 'vue'
import { isRecord, getOwn, type Fields } from '../features/state/data.js'
import { assignData } from '../features/state/reconcile.js'
import type { AdapterStore } from '../features/state/types.js'

/** Gives `target` the content of `value`. Returns false, and does nothing, unless both are containers of one kind. */
function refill(target: unknown, value: unknown): boolean {
  if (target === value) return true
  if (target instanceof Map && value instanceof Map) {
    target.clear()
    for (const [key, item] of value) target.set(key, item)
    return true
  }
  if (target instanceof Set && value instanceof Set) {
    target.clear()
    for (const item of value) target.add(item)
    return true
  }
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
 *
 * The page keeps a reference to what it made with `reactive()`. Unless it can assign another object to that key through
 * `source`, such an object is always refilled, and never replaced.
 */
export function vueStore<State extends object>(
  get: () => State,
  source: object,
  { isAssignable = false } = {},
): AdapterStore<State> {
  const raw = toRaw(source) as Fields
  const madeReactive = new WeakSet(Object.values(raw).filter(isReactive) as object[])
  return {
    get,
    isSubStore: (object) => isAssignable && madeReactive.has(object),
    set(next, keys) {
      const state = get()
      // A Map, a Set or a class instance has been mutated and not replaced, which a shallow ref does not notice.
      const mutated = keys.filter((key) => getOwn(next, key) === getOwn(state, key)).map((key) => raw[key])
      const keysToReplace: string[] = []
      for (const key of keys) {
        const wasRefilled = !isAssignable && isReactive(raw[key]) && refill(raw[key], getOwn(next, key))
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
  }
}
