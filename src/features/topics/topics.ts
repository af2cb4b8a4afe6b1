import { patternRule } from './pattern.js'
import { errorOf, type StationError } from '../../errors.js'
import { toJson } from '../../util/json.js'
import { runtime } from '../../util/runtime.js'
import { between, callable, duration, flag } from '../../util/validate.js'
import { checkArgument, checkOptions, checkOptionsWithSignal, copyOf, nonEmptyString } from '../checks.js'
import { engineOf, follow, perEngine, type Engine, type Station } from '../follow.js'
import { isAfter, isUnexpired, nextOrder, type Stamp } from './publication.js'
import { RetainedStore } from './retained-store.js'
import { infoOf, Subscribers } from './subscribers.js'
import type { Topics, TopicsOptions } from './types.js'

const DEFAULT_HISTORY_LENGTH = 20
const MAX_HISTORY_LENGTH = 1_000_000

const retainedStoreOf = /* @__PURE__ */ perEngine((engine, signal) => new RetainedStore(engine, signal))

const noGroupError = (): StationError =>
  errorOf('closed', 'stopped', 'Topics was stopped, or its client is in no group. Attach the element first.')

/**
 * Publishes and subscribes by topic, among the members and with the station.
 *
 * @example
 * const news = topics(station)
 * news.subscribe('orders.*', (order, { topic }) => console.log(topic, order))
 * news.publish('orders.paid', { id: 7 })
 */
export function topics<Data = Record<string, unknown>>(
  station: Station,
  options?: TopicsOptions,
): Topics<Data>
export function topics(station: Station, options?: TopicsOptions): Topics {
  const { signal, history: historyLength = DEFAULT_HISTORY_LENGTH } = checkOptionsWithSignal(options, {
    history: between(1, MAX_HISTORY_LENGTH),
  })
  const subscribers = new Subscribers(historyLength)
  let attached: { engine: Engine; store: RetainedStore } | undefined

  const lifetime = follow(station, signal, (engine, membership) => {
    attached = { engine, store: retainedStoreOf(engine, membership) }
    attached.store.addListener(subscribers, membership)
    // The next group may be another user's, who must not see this one's history.
    membership.addEventListener('abort', () => {
      attached = undefined
      subscribers.onClear('*', Infinity)
    })
  }).signal
  lifetime.addEventListener('abort', () => subscribers.unsubscribeAll())
  /** Makes an element apply any pending change of group, so that a call acts on the new one. */
  const refreshEngine = (): void => {
    engineOf(station)
  }

  return {
    publish(topic, data, options) {
      checkArgument('topic', topic, nonEmptyString)
      const rules = { local: flag, ifLeader: flag, retain: flag, ttlMs: duration }
      const { local, ifLeader, retain, ttlMs } = checkOptions(options, rules)
      refreshEngine()
      if (ifLeader && !attached?.engine.leader) return false
      if (!attached) throw noGroupError()
      const { engine, store } = attached
      const timestamp = runtime.now()
      const stamp: Stamp = {
        timestamp,
        order: nextOrder(),
        retain,
        local,
        expires: ttlMs && timestamp + ttlMs,
      }
      engine.relay({ topic, data }, { local, tag: toJson(stamp) })
      store.receive({ ...stamp, topic, data: copyOf(data), from: engine.id }, 'self')
      return true
    },

    subscribe(pattern, listener, options) {
      checkArgument('pattern', pattern, patternRule)
      checkArgument('listener', listener, callable)
      const listenOptions = checkOptionsWithSignal(options, { once: flag, self: flag })
      refreshEngine()
      if (lifetime.aborted || listenOptions.signal?.aborted) return () => {}
      return subscribers.add(pattern, listener, listenOptions, () => attached?.store.replay ?? [])
    },

    latest(topic) {
      checkArgument('topic', topic, nonEmptyString)
      refreshEngine()
      const retained = attached?.store.retained.get(topic)
      // The newest is found by its stamp and not by its arrival, so that all members agree on it.
      let last = retained
      for (const publication of subscribers.history(topic)) if (isAfter(publication, last)) last = publication
      return [last, retained].find((publication) => publication && isUnexpired(publication))?.data
    },

    history(topic) {
      checkArgument('topic', topic, nonEmptyString)
      refreshEngine()
      return subscribers
        .history(topic)
        .filter(isUnexpired)
        .map((received) => ({ ...infoOf(received), data: received.data }))
    },

    clear(pattern = '*') {
      checkArgument('pattern', pattern, nonEmptyString)
      refreshEngine()
      if (!attached) throw noGroupError()
      attached.store.clear(pattern)
    },
  }
}
