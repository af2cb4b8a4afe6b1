import type { StationClient } from '../src/client.js'
import { StationError, type Report } from '../src/errors.js'
import { readOptions, type SubscribeOptions } from '../src/options.js'
import { releasable } from '../src/util/abort.js'
import { encode } from '../src/wire/codec.js'
import { snapshot } from '../src/wire/frames.js'
import { hasMoved, type Target } from './early-calls.js'

interface Standing<T> {
  target: Target
  message: T
  unsubscribe: unknown
  /** Releases it in the present engine. */
  release?: () => void
}

/** An element's subscriptions, which outlast its engines for as long as it stays with one address and group. */
export class StandingCalls<T> {
  readonly #calls = new Set<Standing<T>>()
  readonly #target: () => Target
  readonly #report: Report

  constructor(target: () => Target, report: Report) {
    this.#target = target
    this.#report = report
  }

  subscribe(client: StationClient<T> | undefined, message: T, options?: SubscribeOptions): () => void {
    const { unsubscribe, signal } = readOptions(options, ['unsubscribe', 'signal'])
    const target = this.#target()
    const take = (value: unknown): unknown => {
      const { copy } = snapshot(value, target)
      encode(copy, target.codec, target)
      return copy
    }
    const call: Standing<T> = {
      target,
      message: take(message) as T,
      unsubscribe: unsubscribe === undefined ? undefined : take(unsubscribe),
    }
    if (signal?.aborted) return () => {}
    this.#calls.add(call)
    if (client) this.#hold(call, client)
    return releasable(signal, () => {
      this.#calls.delete(call)
      call.release?.()
    })
  }

  /** Has a new engine hold them. One user's subscription must not be sent as another's, so those end. */
  moveTo(client: StationClient<T>): void {
    const now = this.#target()
    for (const call of [...this.#calls]) {
      try {
        if (hasMoved(call.target, now))
          throw new StationError('closed', 'The element changed its group. Subscribe again.', call.message)
        call.target = now
        this.#hold(call, client)
      } catch (error) {
        this.#calls.delete(call)
        this.#report(error as StationError)
      }
    }
  }

  #hold(call: Standing<T>, client: StationClient<T>): void {
    call.release = client.subscribe(call.message, { unsubscribe: call.unsubscribe })
  }
}
