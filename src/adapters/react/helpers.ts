import { useEffect, useInsertionEffect, useRef, useState } from 'react'
import type { Station } from '../../features/follow.js'
import { isEqual } from '../../features/is-equal.js'
import { childOf } from '../../util/abort.js'

/** An engine or an element, or nothing while there is none yet, as on a server. */
export type MaybeStation = Station | null | undefined

/** Holds the value of the latest render, for code that must not start again with each. */
export function useLatest<T>(value: T): { readonly current: T } {
  const latest = useRef(value)
  useInsertionEffect(() => void (latest.current = value))
  return latest
}

/** The same object while the content of `options` is the same. Its functions call those of the latest render. */
export function useSteady<Options extends object>(options: Options): Options {
  const latest = useLatest(options as Record<string, unknown>)
  const isCallback = ([, value]: [string, unknown]): boolean => typeof value === 'function'
  const entries = Object.entries(options as Record<string, unknown>)
  const content = entries.map((entry) =>
    isCallback(entry) ? [entry[0]] : [entry[0], entry[1] instanceof URL ? entry[1].href : entry[1]],
  )
  const make = (): { content: unknown; steady: Options } => {
    const forward =
      (name: string) =>
      (...given: unknown[]) =>
        (latest.current[name] as (...given: unknown[]) => unknown)?.(...given)
    const steady = Object.fromEntries(
      entries.map((entry) => (isCallback(entry) ? [entry[0], forward(entry[0])] : entry)),
    )
    return { content, steady: steady as Options }
  }
  const kept = useRef<ReturnType<typeof make>>(undefined)
  if (!kept.current || !isEqual(kept.current.content, content)) kept.current = make()
  return kept.current.steady
}

/**
 * Runs `start` while the component is mounted with this station and these `inputs`. Returns what it last showed.
 * Nothing starts in a render, so a server and a render that React throws away open nothing.
 */
export function useFeature<T>(
  station: MaybeStation,
  inputs: unknown[],
  start: (station: Station, signal: AbortSignal, show: (value: T) => void) => void,
): T | undefined {
  const all = [station, ...inputs]
  const [shown, setShown] = useState<{ all: unknown[]; value: T }>()
  useEffect(() => {
    const life = childOf()
    if (station) start(station, life.signal, (value) => life.signal.aborted || setShown({ all, value }))
    return () => life.abort()
  }, all)
  return shown?.all.every((input, index) => input === all[index]) ? shown.value : undefined
}
