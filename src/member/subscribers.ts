import { errorOf, type Report } from '../errors.js'
import type { SubscribeOptions } from '../options.js'
import { describeError } from '../util/text.js'
import type { Dispatcher } from './dispatcher.js'

/** The name of the extension by which members pass on a subscription's last push. */
const REPLAY = 'latest:#subscriptions'

/** Other releases read these notes, so a field may be added but never changed. With no `push`, it asks for one. */
interface ReplayNote {
  key: string
  push?: { message: unknown }
}

interface Subscriber extends Pick<SubscribeOptions, 'match' | 'onMessage' | 'late'> {
  key: string
  /** The last push that matched. */
  last?: { message: unknown }
  /** Whether it has asked for the last push, and has had none since. */
  isWaiting?: boolean
}

export interface SubscribersDeps {
  dispatcher: Dispatcher
  post(name: string, note: ReplayNote, to?: string): void
  /** Has the leader send a subscription again. */
  resend(key: string): void
  report: Report
}

/** Gives one client's subscriptions the pushes that match them, and a holder that comes late its first value. */
export class Subscribers {
  readonly #deps: SubscribersDeps
  readonly #all = new Set<Subscriber>()

  constructor(deps: SubscribersDeps) {
    this.#deps = deps
    deps.dispatcher.onPush = (message) => {
      for (const subscriber of [...this.#all]) this.#offer(subscriber, message)
    }
    const forgetLast = (): void => {
      for (const subscriber of this.#all) subscriber.last = undefined
    }
    deps.dispatcher.onLogout = () => {
      forgetLast()
      // Pushes that wait to be raised are the last user's too.
      if (this.#all.size) deps.dispatcher.deliverFromStation({ kind: 'change', run: forgetLast })
    }
    deps.dispatcher.extensions.add(REPLAY, {
      heard: (note, from) => this.#onNote(Object(note) as ReplayNote, from),
      // A page that was away has missed pushes, as one that comes late has.
      rejoined: () => {
        for (const subscriber of this.#all) {
          if (subscriber.late === 'resend') deps.resend(subscriber.key)
          if (subscriber.late === 'replay') this.#ask(subscriber)
        }
      },
    })
  }

  /** Returns the function that removes the subscriber. */
  add(key: string, { match, onMessage, late }: SubscribeOptions): () => void {
    const subscriber: Subscriber = { key, match, onMessage, late }
    const last = this.#lastOf(key)
    if (match ?? onMessage ?? late) this.#all.add(subscriber)
    if (late === 'replay' && last) {
      subscriber.isWaiting = true
      queueMicrotask(() => this.#replay(key, last.message))
    } else if (late === 'replay') this.#ask(subscriber)
    return () => this.#all.delete(subscriber)
  }

  #ask(subscriber: Subscriber): void {
    subscriber.isWaiting = true
    this.#deps.post(REPLAY, { key: subscriber.key })
  }

  #lastOf(key: string): Subscriber['last'] {
    return [...this.#all].find(
      (subscriber) => subscriber.key === key && subscriber.last && !subscriber.isWaiting,
    )?.last
  }

  /** Both sides act behind the pushes that they have yet to raise. So no answer is stale, and none comes before its push. */
  #onNote({ key, push }: ReplayNote, from: string): void {
    const run = (): void => {
      const last = this.#lastOf(key)
      if (push) this.#replay(key, push.message)
      else if (last) this.#deps.post(REPLAY, { key, push: last }, from)
    }
    this.#deps.dispatcher.deliverFromStation({ kind: 'change', run })
  }

  #replay(key: string, message: unknown): void {
    for (const subscriber of [...this.#all])
      if (subscriber.key === key && subscriber.isWaiting) this.#offer(subscriber, message)
  }

  #offer(subscriber: Subscriber, message: unknown): void {
    const { match, onMessage } = subscriber
    try {
      if (!this.#all.has(subscriber) || this.#deps.dispatcher.isClosed || (match && !match(message))) return
      subscriber.last = { message }
      subscriber.isWaiting = false
      onMessage?.(message)
    } catch (cause) {
      const sentence = `A subscription's match or onMessage failed (${describeError(cause)}).`
      this.#deps.report(errorOf('bad-option', 'callback', sentence, { cause }))
    }
  }
}
