import type { StationClient } from '../src/client.js'
import { errorOf, type Report, type StationError } from '../src/errors.js'
import { readOptions, SUBSCRIBE_OPTIONS, type SubscribeOptions } from '../src/options.js'
import { releasable } from '../src/util/abort.js'
import { frameOf } from '../src/wire/dialect.js'
import { snapshot } from '../src/wire/frames.js'
import { isForAnotherGroup, type Target } from './early-calls.js'

interface Subscription<T> {
  target: Target
  message: T
  options: SubscribeOptions
  /** Ends the subscription in the current engine. */
  release?: () => void
}

/** Keeps an element's subscriptions, and renews them in each new engine for as long as `url` and `group` stay the same. */
export class StandingCalls<T> {
  readonly #subscriptions = new Set<Subscription<T>>()
  readonly #target: () => Target
  readonly #report: Report

  constructor(target: () => Target, report: Report) {
    this.#target = target
    this.#report = report
  }

  subscribe(client: StationClient<T> | undefined, message: T, options?: SubscribeOptions): () => void {
    const { unsubscribe, signal, ...listening } = readOptions(options, SUBSCRIBE_OPTIONS)
    const target = this.#target()
    // This throws now, to the caller, if the codec cannot send the value.
    const checkedCopy = (value: unknown): unknown => {
      const { copy } = snapshot(value, target)
      frameOf(copy, target)
      return copy
    }
    const subscription: Subscription<T> = {
      target,
      message: checkedCopy(message) as T,
      options: {
        ...listening,
        unsubscribe: unsubscribe === undefined ? undefined : checkedCopy(unsubscribe),
      },
    }
    if (signal?.aborted) return () => {}
    this.#subscriptions.add(subscription)
    if (client) this.#subscribeIn(subscription, client)
    return releasable(signal, () => {
      this.#subscriptions.delete(subscription)
      subscription.release?.()
    })
  }

  /**
   * Renews the subscriptions in a new engine. Those that were made for another group end with an error instead, because
   * one user's subscription must not be sent as another's.
   */
  moveTo(client: StationClient<T>): void {
    const current = this.#target()
    for (const subscription of [...this.#subscriptions]) {
      try {
        if (isForAnotherGroup(subscription.target, current))
          throw errorOf('closed', 'group-changed', 'The element changed its group. Subscribe again.', {
            data: subscription.message,
          })
        subscription.target = current
        this.#subscribeIn(subscription, client)
      } catch (error) {
        this.#subscriptions.delete(subscription)
        this.#report(error as StationError)
      }
    }
  }

  #subscribeIn(subscription: Subscription<T>, client: StationClient<T>): void {
    subscription.release = client.subscribe(subscription.message, subscription.options)
  }
}
