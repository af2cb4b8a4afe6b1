import { pattern as patternRule } from './pattern.js'
import { StationError } from '../../errors.js'
import { runtime } from '../../util/runtime.js'
import { between, callable, duration, flag } from '../../util/validate.js'
import { checkArgument, checkOptions, checkStoppable, copyOf, word } from '../checks.js'
import { engineOf, follow, perEngine, type Engine, type Station } from '../follow.js'
import { Board } from './board.js'
import { isAfter, isUnexpired, nextOrder, type Publication, type Stamp } from './publication.js'
import { infoOf, Subscribers } from './subscribers.js'
import type { Topics, TopicsOptions } from './types.js'

const HISTORY = 20

const boardOf = /* @__PURE__ */ perEngine((engine, signal) => new Board(engine, signal))

const noGroup = (): StationError =>
  new StationError('closed', 'Topics was stopped, or its client is in no group. Attach the element first.')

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
  const { signal, history: depth = HISTORY } = checkStoppable(options, { history: between(1, 1e6) })
  const subscribers = new Subscribers(depth)
  let stay: { engine: Engine; board: Board } | undefined

  const life = follow(station, signal, (engine, signal) => {
    stay = { engine, board: boardOf(engine, signal) }
    stay.board.add(subscribers, signal)
    // One user's values must not be shown to the next.
    signal.addEventListener('abort', () => {
      stay = undefined
      subscribers.forget('*', Infinity)
    })
  }).signal
  life.addEventListener('abort', () => subscribers.endAll())
  const catchUp = (): unknown => engineOf(station)

  return {
    publish(topic, data, options) {
      checkArgument('topic', topic, word)
      const rules = { local: flag, ifLeader: flag, retain: flag, ttlMs: duration }
      const { local, ifLeader, retain, ttlMs } = checkOptions(options, rules)
      catchUp()
      if (ifLeader && !stay?.engine.leader) return false
      if (!stay) throw noGroup()
      const { engine, board } = stay
      const timestamp = runtime.now()
      const stamp: Stamp = { timestamp, order: nextOrder(), retain, expires: ttlMs && timestamp + ttlMs }
      engine.relay({ topic, data }, { local, tag: JSON.stringify(stamp) })
      board.pin({ ...stamp, topic, data: copyOf(data), from: engine.id }, 'self')
      return true
    },

    subscribe(pattern, listener, options) {
      checkArgument('pattern', pattern, patternRule)
      checkArgument('listener', listener, callable)
      const valid = checkStoppable(options, { once: flag, self: flag })
      catchUp()
      if (life.aborted || valid.signal?.aborted) return () => {}
      return subscribers.add(pattern, listener, valid, () => [...(stay?.board.retained.values() ?? [])])
    },

    latest(topic) {
      checkArgument('topic', topic, word)
      catchUp()
      const kept = stay?.board.retained.get(topic)
      // Members that have had two messages in different orders still agree on which is the last.
      const last = subscribers
        .history(topic)
        .reduce<Publication | undefined>((a, b) => (isAfter(b, a) ? b : a), kept)
      return [last, kept].find((one) => one && isUnexpired(one))?.data
    },

    history(topic) {
      checkArgument('topic', topic, word)
      catchUp()
      return subscribers
        .history(topic)
        .flatMap((had) => (isUnexpired(had) ? [{ ...infoOf(had), data: had.data }] : []))
    },

    clear(pattern = '*') {
      checkArgument('pattern', pattern, word)
      catchUp()
      if (!stay) throw noGroup()
      stay.board.clear(pattern)
    },
  }
}
