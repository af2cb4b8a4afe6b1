import { releasable } from '../../util/abort.js'
import { setRecent } from '../../util/lru.js'
import { callOut } from '../call-out.js'
import type { Origin, Reader } from './board.js'
import { matches, type Pattern } from './pattern.js'
import { isUnexpired, KEPT_TOPICS, type Publication } from './publication.js'
import type { ListenOptions, TopicInfo } from './types.js'

export type Listener = (data: never, info: TopicInfo) => unknown

interface Subscription extends ListenOptions {
  pattern: Pattern
  listener: Listener
  end: () => void
  /** The topics whose retained values it is yet to be given. */
  owed: Set<string>
}

type Had = Publication & { retained: boolean }

export const infoOf = ({ topic, from, timestamp, retained }: Had): TopicInfo => ({
  topic,
  from,
  timestamp,
  retained,
})

function deliver({ once, end, listener }: Subscription, had: Had): void {
  if (once) end()
  callOut(() => listener(had.data as never, infoOf(had)))
}

/** The subscriptions of one call of `topics`, and its history. */
export class Subscribers implements Reader {
  readonly #all = new Set<Subscription>()
  readonly #histories = new Map<string, Had[]>()
  readonly #depth: number

  constructor(depth: number) {
    this.#depth = depth
  }

  /** `retained` is read again once the caller has the function that ends the subscription. */
  add(
    pattern: Pattern,
    listener: Listener,
    options: ListenOptions,
    retained: () => Publication[],
  ): () => void {
    const owed = new Set(retained().map(({ topic }) => topic))
    const end = releasable(options.signal, () => this.#all.delete(subscription))
    const subscription = { ...options, pattern, listener, end, owed }
    this.#all.add(subscription)
    queueMicrotask(() => {
      for (const kept of retained())
        if (
          this.#all.has(subscription) &&
          owed.has(kept.topic) &&
          isUnexpired(kept) &&
          matches(pattern, kept.topic)
        )
          deliver(subscription, { ...kept, retained: true })
      owed.clear()
    })
    return end
  }

  endAll(): void {
    for (const { end } of this.#all) end()
  }

  /** With those that have expired. */
  history(topic: string): Had[] {
    return this.#histories.get(topic) ?? []
  }

  take(publication: Publication, origin: Origin): void {
    const had = { ...publication, retained: origin === 'retained' }
    const { topic } = had
    const history = this.history(topic)
    // A late answer must not follow what has replaced it.
    if (!isUnexpired(had) || (had.retained && history.some(({ order }) => order >= had.order))) return
    if (history.push(had) > this.#depth) history.shift()
    setRecent(this.#histories, topic, history, KEPT_TOPICS)
    for (const subscription of [...this.#all]) {
      subscription.owed.delete(topic)
      const wants = (origin !== 'self' || subscription.self) && matches(subscription.pattern, topic)
      if (wants && this.#all.has(subscription)) deliver(subscription, had)
    }
  }

  forget(pattern: string, upTo: number): void {
    for (const [topic, history] of this.#histories) {
      const rest = history.filter(({ order }) => order > upTo || !matches(pattern, topic))
      if (rest.length) this.#histories.set(topic, rest)
      else this.#histories.delete(topic)
    }
  }
}
