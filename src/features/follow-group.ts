import { AbortScopes, childOf } from '../util/abort.js'
import { guests, HOST_JOINED, HOST_LEFT } from './bridge/guests.js'
import { follow, type Engine, type Station } from './follow.js'

/** Equal for the members of one group. */
export const groupOf = (engine: Engine): string => engine.extend('', { signal: AbortSignal.abort() }).group

/**
 * Like `follow`, for a feature that holds a user's data. `isOther` says that the group is not the one before. It also
 * attaches again, to the same engine, when that is a guest whose host has changed its group. A caller
 * that follows one station after another keeps `last` between the calls.
 */
export function followGroup(
  station: Station,
  signal: AbortSignal | undefined,
  attach: (engine: Engine, signal: AbortSignal, isOther: boolean) => void,
  last: { engine?: Engine } = {},
): AbortController {
  return follow(station, signal, (engine, stay) => {
    const steps = new AbortScopes(stay)
    const before = last.engine ?? engine
    // A guest's own name says nothing of its host's group.
    const isOther = before !== engine && (guests.has(before) || groupOf(before) !== groupOf(engine))
    last.engine = engine
    engine.addEventListener(HOST_JOINED, () => attach(engine, steps.next(), true), { signal: stay })
    attach(engine, steps.next(), isOther)
  })
}

/**
 * Has all callers with one engine and one name share what `make` makes. It lasts while the engine is in its group, so
 * that a view which comes and goes finds it as it was.
 */
export function perName<T>(
  make: (engine: Engine, name: string, signal: AbortSignal) => T,
): (engine: Engine, name: string) => T {
  const made = new WeakMap<Engine, Map<string, T>>()
  return (engine, name) => {
    const named = made.get(engine) ?? new Map<string, T>()
    made.set(engine, named)
    if (!named.has(name)) {
      const life = childOf()
      const { signal } = life
      const end = (): void => {
        named.delete(name)
        life.abort()
      }
      engine.addEventListener(HOST_LEFT, end, { signal })
      engine.addEventListener('statuschange', () => engine.status === 'closed' && end(), { signal })
      named.set(name, make(engine, name, signal))
    }
    return named.get(name) as T
  }
}
