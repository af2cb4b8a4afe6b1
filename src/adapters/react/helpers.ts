// The hooks that the public React hooks are built from.

import { useEffect, useInsertionEffect, useRef, useState } from 'react'
import type { Station } from '../../features/follow.js'
import { isEqual } from '../../features/is-equal.js'
import { childOf } from '../../util/abort.js'

/** An engine or an element, or nothing while there is none yet, as on a server. */
export type MaybeStation = Station | null | undefined

/** A ref to the value of the latest render, for an effect that must not restart on every render. */
export function useLatest<T>(value: T): { readonly current: T } {
  const latest = useRef(value)
  useInsertionEffect(() => {
    latest.current = value
  })
  return latest
}

type Entry = [name: string, value: unknown]

/** The part of an option that is compared between renders. A function counts by its name alone. */
function comparable([name, value]: Entry): unknown[] {
  if (typeof value === 'function') return [name]
  // A codec or an `rpc` of the user's own is an object of functions, which may be written inline too.
  if (['codec', 'rpc'].includes(name) && typeof value === 'object')
    return [name, (value as { name?: unknown } | null)?.name]
  return [name, value instanceof URL ? value.href : value]
}

/**
 * Returns the same object for as long as the content of `options` is the same. Each function in that object calls the
 * function of the latest render, so an inline callback does not count as a change.
 */
export function useStableOptions<Options extends object>(options: Options): Options {
  const latest = useLatest(options as Record<string, unknown>)
  const entries = Object.entries(options as Record<string, unknown>)
  const content = entries.map(comparable)
  const forwardToLatest = ([name, value]: Entry): Entry => {
    if (typeof value !== 'function') return [name, value]
    return [
      name,
      (...args: unknown[]) => (latest.current[name] as (...args: unknown[]) => unknown)?.(...args),
    ]
  }
  const cache = useRef<{ content: unknown; stable: Options }>(undefined)
  if (!cache.current || !isEqual(cache.current.content, content))
    cache.current = { content, stable: Object.fromEntries(entries.map(forwardToLatest)) as Options }
  return cache.current.stable
}

/**
 * Runs `start` in an effect, and again whenever `station` or `inputs` change. Returns the last value that the current
 * run has passed to `setValue`. Nothing starts during a render, so a server, or a render that React discards, opens
 * nothing.
 */
export function useFeature<T>(
  station: MaybeStation,
  inputs: unknown[],
  start: (station: Station, signal: AbortSignal, setValue: (value: T) => void) => void,
): T | undefined {
  const deps = [station, ...inputs]
  const [result, setResult] = useState<{ deps: unknown[]; value: T }>()
  useEffect(() => {
    const lifetime = childOf()
    const setValue = (value: T): void => {
      if (!lifetime.signal.aborted) setResult({ deps, value })
    }
    if (station) start(station, lifetime.signal, setValue)
    return () => lifetime.abort()
  }, deps)
  const isCurrent = result?.deps.every((dep, index) => dep === deps[index])
  return isCurrent ? result?.value : undefined
}
