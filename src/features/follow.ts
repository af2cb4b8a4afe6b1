// Features accept an engine or an element, and an element replaces its engine when its group changes. These helpers
// keep a feature attached to whichever engine is current.
import type { StationClient } from '../client.js'
import { errorOf, type StationError } from '../errors.js'
import { errorReporter } from '../events.js'
import { childOf } from '../util/abort.js'
import { allowManyListeners } from '../util/many-listeners.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- A feature works whatever the type of the messages.
export type Engine = StationClient<any, any, any>

/** An engine, or a `<station-client>` element. The element need not be attached, nor even defined yet. */
export type Station = Engine | (EventTarget & { readonly client?: Engine })

const isEngine = (station: Station): station is Engine => 'extend' in station

/**
 * The station's current engine. Reading `client` makes an element apply a pending change of group, so a feature never
 * acts on the group that the element is leaving.
 */
export const engineOf = (station: Station): Engine | undefined =>
  isEngine(station) ? station : station.client

/**
 * Throws `bad-option` for what is neither an engine nor an element, and `incompatible` for an element that is too
 * old.
 */
function checkStation(station: Station): void {
  // An element that is not defined yet has no `client`, and is known only by its tag.
  const hasTag = (station as Partial<Element> | null)?.localName === 'station-client'
  const isStation = hasTag || (station instanceof EventTarget && (isEngine(station) || 'client' in station))
  if (!isStation)
    throw errorOf('bad-option', 'invalid', 'station must be a StationClient or a <station-client> element.')
  const client = engineOf(station)
  if (client && !('extend' in client))
    throw errorOf(
      'incompatible',
      'earlier-release',
      'The element was defined by a release that does not support features. Load only one station-client script.',
    )
}

/**
 * Calls `attach` with the station's current engine, and again with each engine that an element has later. The signal
 * given to `attach` aborts when that engine closes or is replaced.
 *
 * Returns a controller that stops following. If the station is an engine and not an element, closing it aborts the
 * controller too.
 */
export function follow(
  station: Station,
  signal: AbortSignal | undefined,
  attach: (engine: Engine, signal: AbortSignal) => void,
): AbortController {
  checkStation(station)
  if (isEngine(station)) allowManyListeners(station)
  const lifetime = childOf(signal)
  let currentEngine: Engine | undefined
  let currentAttachment: AbortController | undefined

  const attachToCurrentEngine = (): void => {
    const found = engineOf(station)
    const engine = found?.status === 'closed' ? undefined : found
    if (!engine && isEngine(station)) lifetime.abort()
    if (engine === currentEngine || lifetime.signal.aborted) return
    // Record the new engine before aborting the old attachment, whose listeners may cause this function to run again.
    const previousAttachment = currentAttachment
    const attachment = childOf(lifetime.signal)
    currentEngine = engine
    currentAttachment = attachment
    previousAttachment?.abort()
    if (engine && !attachment.signal.aborted) attach(engine, attachment.signal)
  }

  // A failure with a later engine has no caller to throw to. It is raised as the station's `error` event, so that it
  // does not reach the page's handlers for uncaught errors.
  const onChange = (): void => {
    try {
      checkStation(station)
      attachToCurrentEngine()
    } catch (error) {
      errorReporter(station)(error as StationError)
    }
  }
  for (const type of ['clientchange', 'statuschange'])
    station.addEventListener(type, onChange, { signal: lifetime.signal })
  try {
    attachToCurrentEngine()
  } catch (error) {
    lifetime.abort()
    throw error
  }
  return lifetime
}

/**
 * Wraps `create` so that all callers with the same engine share one value. The value is reference-counted: the signal
 * given to `create` aborts when the signals of all those callers have.
 */
export function perEngine<T>(create: (engine: Engine, signal: AbortSignal) => T): typeof create {
  const entries = new WeakMap<Engine, { value: T; users: number; lifetime: AbortController }>()
  return (engine, signal) => {
    let entry = entries.get(engine)
    if (!entry) {
      const lifetime = childOf()
      entry = { value: create(engine, lifetime.signal), users: 0, lifetime }
      entries.set(engine, entry)
    }
    entry.users++
    signal.addEventListener('abort', () => {
      entry.users--
      if (entry.users > 0) return
      entries.delete(engine)
      entry.lifetime.abort()
    })
    return entry.value
  }
}
