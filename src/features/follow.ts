import type { StationClient } from '../client.js'
import { StationError } from '../errors.js'
import { errorReporter } from '../events.js'
import { childOf } from '../util/abort.js'
import { allowManyListeners } from '../util/many-listeners.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- A feature works whatever the type of the messages.
export type Engine = StationClient<any>

/** An engine, or a `<station-client>` element. The element need not be attached, nor even defined yet. */
export type Station = Engine | (EventTarget & { readonly client?: Engine })

const isEngine = (station: Station): station is Engine => 'extend' in station

/** An element that has been given another group changes its engine in here, and so before a feature acts. */
export const engineOf = (station: Station): Engine | undefined =>
  isEngine(station) ? station : station.client

/** Throws `bad-option` for what is neither an engine nor an element. */
function checkStation(station: Station): void {
  const isTag = (station as Partial<Element> | null)?.localName === 'station-client'
  if (!(isTag || (station instanceof EventTarget && (isEngine(station) || 'client' in station))))
    throw new StationError('bad-option', 'station must be a StationClient or a <station-client> element.')
  const client = engineOf(station)
  if (client && !('extend' in client))
    throw new StationError(
      'incompatible',
      'The element is of a release without features. Load one script only.',
    )
}

/**
 * Calls `attach` for the station's engine, now and for each that an element has later. Its signal aborts when that
 * engine closes or is replaced. The controller that is returned ends it all, and so does the close of a bare engine.
 */
export function follow(
  station: Station,
  signal: AbortSignal | undefined,
  attach: (engine: Engine, signal: AbortSignal) => void,
): AbortController {
  checkStation(station)
  if (isEngine(station)) allowManyListeners(station)
  const life = childOf(signal)
  let present: { engine?: Engine; stay?: AbortController } = {}

  const look = (): void => {
    const found = engineOf(station)
    const engine = found?.status === 'closed' ? undefined : found
    if (!engine && isEngine(station)) life.abort()
    if (engine === present.engine || life.signal.aborted) return
    const { stay } = present
    const next = (present = { engine, stay: childOf(life.signal) })
    stay?.abort()
    if (engine && !next.stay.signal.aborted) attach(engine, next.stay.signal)
  }

  // What goes wrong with a later engine has no caller to be thrown at, and must stay out of the page's handlers.
  const lookLater = (): void => {
    try {
      checkStation(station)
      look()
    } catch (error) {
      errorReporter(station)(error as StationError)
    }
  }
  for (const type of ['clientchange', 'statuschange'])
    station.addEventListener(type, lookLater, { signal: life.signal })
  try {
    look()
  } catch (error) {
    life.abort()
    throw error
  }
  return life
}

/** Has all callers with one engine share what `make` makes for it, until the last of their signals has aborted. */
export function perEngine<T>(make: (engine: Engine, signal: AbortSignal) => T): typeof make {
  const made = new WeakMap<Engine, { value: T; users: number; life: AbortController }>()
  return (engine, signal) => {
    const life = childOf()
    const shared = made.get(engine) ?? { value: make(engine, life.signal), users: 0, life }
    made.set(engine, shared)
    shared.users++
    signal.addEventListener('abort', () => {
      if (--shared.users) return
      made.delete(engine)
      shared.life.abort()
    })
    return shared.value
  }
}
