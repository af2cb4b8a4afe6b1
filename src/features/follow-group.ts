// Helpers for features that hold a user's data, which must not be carried from one group into another.
import { AbortScopes, childOf } from '../util/abort.js'
import { guests, HOST_JOINED, HOST_LEFT } from './bridge/guests.js'
import { follow, type Engine, type Station } from './follow.js'

/** The engine's group key, which is equal for all members of one group. */
export function groupKeyOf(engine: Engine): string {
  // Only an extension's port has the key. An extension whose signal has aborted is never registered.
  return engine.extend('', { signal: AbortSignal.abort() }).group
}

/**
 * Like `follow`, but also tells `attach` whether the group differs from the previous one. When the engine is a bridge's
 * guest and its host changes group, `attach` is called again with the same engine.
 *
 * @param last Remembers the previous engine. A caller that follows one station after another passes the same object
 *   each time.
 */
export function followGroup(
  station: Station,
  signal: AbortSignal | undefined,
  attach: (engine: Engine, signal: AbortSignal, hasGroupChanged: boolean) => void,
  last: { engine?: Engine } = {},
): AbortController {
  return follow(station, signal, (engine, engineSignal) => {
    const attachments = new AbortScopes(engineSignal)
    const previous = last.engine ?? engine
    // A guest's own group key says nothing about its host's group, so leaving a guest always counts as a change.
    const hasGroupChanged =
      previous !== engine && (guests.has(previous) || groupKeyOf(previous) !== groupKeyOf(engine))
    last.engine = engine
    engine.addEventListener(HOST_JOINED, () => attach(engine, attachments.next(), true), {
      signal: engineSignal,
    })
    attach(engine, attachments.next(), hasGroupChanged)
  })
}

/**
 * Wraps `create` so that all callers with the same engine and name share one value. The value lasts for as long as the
 * engine stays in its group, even with no users, so that a view which is removed and added again finds it unchanged.
 */
export function perName<T>(
  create: (engine: Engine, name: string, signal: AbortSignal) => T,
): (engine: Engine, name: string) => T {
  const valuesByEngine = new WeakMap<Engine, Map<string, T>>()
  return (engine, name) => {
    const values = valuesByEngine.get(engine) ?? new Map<string, T>()
    valuesByEngine.set(engine, values)
    if (!values.has(name)) {
      const lifetime = childOf()
      const { signal } = lifetime
      const dispose = (): void => {
        values.delete(name)
        lifetime.abort()
      }
      const disposeIfClosed = (): void => {
        if (engine.status === 'closed') dispose()
      }
      engine.addEventListener(HOST_LEFT, dispose, { signal })
      engine.addEventListener('statuschange', disposeIfClosed, { signal })
      values.set(name, create(engine, name, signal))
    }
    return values.get(name) as T
  }
}
