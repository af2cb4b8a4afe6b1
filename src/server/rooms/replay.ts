import type { RetainedTopic } from '../store/store.js'
import type { Sendable } from './frame-cache.js'

/** A connection is told of a room's most recently cleared topics, up to this many. */
const MAX_CLEARED_TOPICS = 100

/** What a new connection is sent of a room's retained topics, in the order in which it was published. */
export function replayOf(topics: Iterable<RetainedTopic>): Sendable[] {
  const all = [...topics]
  const cleared = all.filter(({ pool }) => pool === 'cleared')
  const lastIdOf = ({ values }: RetainedTopic): number => values.at(-1)?.id ?? 0
  const forgotten = new Set(cleared.sort((a, b) => lastIdOf(b) - lastIdOf(a)).slice(MAX_CLEARED_TOPICS))
  return all
    .filter((record) => !forgotten.has(record))
    .flatMap(({ topic, series, pool, values }) =>
      values.map(({ id, frame, sent, isClear }): Sendable => {
        const retained = {
          topic,
          series,
          sent,
          count: values.length,
          pool: isClear ? 'cleared' : pool,
        } as const
        return { cursor: id, after: 0, frame, retained, isReplay: true }
      }),
    )
    .sort((a, b) => a.cursor - b.cursor)
}

/** A value of the station's own, such as the count of viewers. Pages keep it as they do a retained one, but it has no id. */
export const currentValue = (topic: string, data: unknown): Sendable => ({
  cursor: 0,
  after: 0,
  frame: JSON.stringify({ topic, data }),
  retained: { topic, series: 0, count: 1, pool: 'site' },
  isReplay: true,
})
