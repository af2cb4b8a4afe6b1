import { callable, duration, flag } from '../../util/validate.js'
import { checkArgument, checkStoppable, word } from '../checks.js'
import { followGroup } from '../follow-group.js'
import type { Station } from '../follow.js'
import { feedOf, type Source } from './feed.js'

export interface SnapshotOptions<Snapshot = unknown> {
  /** The topic on which the source announces each revision: a number, or an object with one as `revision`. */
  topic: string
  /**
   * Runs in one member. `revision` is the newest that was announced, if any was. A `revision` in the result says
   * which it is, and otherwise it counts as that one.
   */
  fetch: (request: { revision: number | undefined; signal: AbortSignal }) => Snapshot | Promise<Snapshot>
  /** Runs in every member. If it returns a promise, the next call waits for that. `signal` aborts with the group. */
  apply: (snapshot: Snapshot, info: { revision: number | undefined; signal: AbortSignal }) => unknown
  /** Also fetch at the start and on each new connection, since announcements may have been missed. On by default. */
  refresh?: boolean
  /** How long one fetch may take. 30 s by default. */
  timeoutMs?: number
  signal?: AbortSignal
}

/**
 * Has one member fetch a snapshot whenever its source announces a newer revision, and every member apply it.
 * Returns what stops it.
 *
 * @example
 * followSnapshot(station, {
 *   topic: 'stock.changed',
 *   fetch: ({ signal }) => fetch('/stock', { signal }).then((reply) => reply.json()),
 *   apply: (stock) => render(stock),
 * })
 */
export function followSnapshot<Snapshot>(station: Station, options: SnapshotOptions<Snapshot>): () => void {
  const rules = { topic: word, fetch: callable, apply: callable, refresh: flag, timeoutMs: duration }
  const { topic, fetch, apply, refresh = true, timeoutMs = 30_000, signal } = checkStoppable(options, rules)
  for (const [name, value] of Object.entries({ topic, fetch, apply }))
    checkArgument(name, value, rules[name as keyof typeof rules])

  const life = followGroup(station, signal, (engine, stay) => {
    const feed = feedOf(engine, topic)
    let applying = Promise.resolve()
    let applied: unknown
    const applyLatest = async (): Promise<void> => {
      const { latest } = feed
      if (stay.aborted || !latest || latest === applied) return
      applied = latest
      try {
        await apply(structuredClone(latest.data) as Snapshot, { revision: latest.revision, signal: stay })
      } catch (error) {
        if (!stay.aborted) feed.report('bad-option', 'apply failed', error)
      }
    }
    const source: Source = {
      fetch,
      refresh,
      timeoutMs,
      changed: () => void (applying = applying.then(applyLatest)),
    }
    feed.add(source, stay)
  })
  return () => life.abort()
}
