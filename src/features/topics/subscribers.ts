import { releasable } from '../../util/abort.js'
import { setRecent } from '../../util/lru.js'
import { callListener } from '../call-listener.js'
import { matches, type Pattern } from './pattern.js'
import { isUnexpired, KEPT_TOPICS, type Publication } from './publication.js'
import type { Origin, StoreListener } from './retained-store.js'
import type { ListenOptions, TopicInfo } from './types.js'

export type Listener = (data: never, info: TopicInfo) => unknown

interface Subscription extends ListenOptions {
  pattern: Pattern
  listener: Listener
  unsubscribe: () => void
  /** The topics whose retained values have yet to be replayed to this subscription. */
  topicsToReplay: Set<string>
}

/** A publication as this member received it. `retained` says that it was replayed, and not live. */
type Received = Publication & { retained: boolean }

export const infoOf = ({ topic, from, timestamp, retained, local, expires }: Received): TopicInfo => ({
  topic,
  from,
  timestamp,
  retained,
  ...(local && { local }),
  ...(expires && { expires }),
})

function deliver({ once, unsubscribe, listener }: Subscription, received: Received): void {
  if (once) unsubscribe()
  callListener(() => listener(received.data as never, infoOf(received)))
}

/** Holds the subscriptions and the history of one call of `topics`. */
export class Subscribers implements StoreListener {
  readonly #subscriptions = new Set<Subscription>()
  readonly #histories = new Map<string, Received[]>()
  readonly #historyLength: number

  constructor(historyLength: number) {
    this.#historyLength = historyLength
  }

  /**
   * Adds a subscription, and returns the function that ends it. Retained values are replayed in a microtask, so that
   * the listener can already call that function. They are read again then, because they may have changed.
   */
  add(
    pattern: Pattern,
    listener: Listener,
    options: ListenOptions,
    getRetained: () => Publication[],
  ): () => void {
    const topicsToReplay = new Set(getRetained().map(({ topic }) => topic))
    const unsubscribe = releasable(options.signal, () => this.#subscriptions.delete(subscription))
    const subscription = { ...options, pattern, listener, unsubscribe, topicsToReplay }
    this.#subscriptions.add(subscription)
    queueMicrotask(() => {
      for (const publication of getRetained()) {
        const shouldReplay =
          this.#subscriptions.has(subscription) &&
          topicsToReplay.has(publication.topic) &&
          isUnexpired(publication) &&
          matches(pattern, publication.topic)
        if (shouldReplay) deliver(subscription, { ...publication, retained: true })
      }
      topicsToReplay.clear()
    })
    return unsubscribe
  }

  unsubscribeAll(): void {
    for (const { unsubscribe } of this.#subscriptions) unsubscribe()
  }

  /** A topic's last publications, including those that have expired since they came. */
  history(topic: string): Received[] {
    return this.#histories.get(topic) ?? []
  }

  onPublication(publication: Publication, origin: Origin): void {
    const received = { ...publication, retained: origin === 'retained' }
    const { topic } = received
    const history = this.history(topic)
    if (!isUnexpired(received)) return
    // A retained value that arrives late must not be delivered after a newer publication.
    if (received.retained && history.some(({ order }) => order >= received.order)) return
    history.push(received)
    if (history.length > this.#historyLength) history.shift()
    setRecent(this.#histories, topic, history, KEPT_TOPICS)
    for (const subscription of [...this.#subscriptions]) {
      subscription.topicsToReplay.delete(topic)
      const isWanted = (origin !== 'self' || subscription.self) && matches(subscription.pattern, topic)
      // An earlier listener may have ended this subscription.
      if (isWanted && this.#subscriptions.has(subscription)) deliver(subscription, received)
    }
  }

  onClear(pattern: string, upToOrder: number): void {
    for (const [topic, history] of this.#histories) {
      const remaining = history.filter(({ order }) => order > upToOrder || !matches(pattern, topic))
      if (remaining.length > 0) this.#histories.set(topic, remaining)
      else this.#histories.delete(topic)
    }
  }
}
