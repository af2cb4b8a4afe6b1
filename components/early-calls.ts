import type { StationClient } from '../src/client.js'
import {
  closedError,
  errorOf,
  queueFullError,
  relayInDoubtError,
  type Report,
  type StationError,
} from '../src/errors.js'
import {
  readOptions,
  type RelayOptions,
  type Settings,
  type TransactOptions,
  type WaitOptions,
} from '../src/options.js'
import { abortable } from '../src/util/abort.js'
import { encode } from '../src/wire/codec.js'
import { snapshot } from '../src/wire/frames.js'

/** The element's settings at some moment, which say where a call is meant to go. `url` is empty while it has none. */
export type Target = Settings & { url: string }

/**
 * Whether a call that was made under `original` was meant for another group than the `current` one. A call that was made
 * before the element had a `url` suits any `url`. If the element had no `group` either, the call suits any group.
 */
export function isForAnotherGroup(original: Target, current: Target): boolean {
  if (original.url) return original.url !== current.url || original.group !== current.group
  return !!original.group && original.group !== current.group
}

interface QueuedCall<T> {
  target: Target
  /** Makes the call on `client`. With no client, it gives the call up. */
  run: (client?: StationClient<T>) => void
  /** Settles the call when `clear()` drops it. A call without this function is not dropped, and goes on waiting. */
  onClear?: () => void
}

/** Queues the calls that are made on an element while it has no engine, and makes them in order once it has one. */
export class EarlyCalls<T> {
  readonly #calls = new Set<QueuedCall<T>>()
  readonly #target: () => Target
  readonly #report: Report
  #queuedBytes = 0

  constructor(target: () => Target, report: Report) {
    this.#target = target
    this.#report = report
  }

  relay(message: T, options?: RelayOptions): void {
    const validOptions = readOptions(options, ['local', 'tag'])
    const settings = this.#target()
    const { copy, bytes } = snapshot(message, settings)
    // This throws now, to the caller, if the codec cannot send the message.
    if (settings.url && !validOptions.local) encode(copy, settings.codec, settings)
    if (this.#calls.size >= settings.maxQueueMessages || this.#queuedBytes + bytes > settings.maxQueueBytes) {
      this.#report(queueFullError(message))
      return
    }
    this.#queuedBytes += bytes
    this.#enqueue(
      (client) => {
        if (!client)
          throw errorOf(
            'closed',
            'group-changed',
            'The element left its group before it could send this message.',
            { data: copy },
          )
        client.relay(copy as T, validOptions)
      },
      // `clear()` drops a relay, which has no promise to settle.
      () => {},
    )
  }

  /** The element may never be attached, so a request waits only until the next task, and then resolves to `false`. */
  async transact<R>(message: T, options?: TransactOptions): Promise<R | false> {
    const { copy } = snapshot(message, this.#target())
    return abortable(readOptions(options, ['signal', 'ttlMs']).signal, ({ resolve, reject }) => {
      const timer = setTimeout(() => resolve(false))
      return this.#enqueue(
        (client) => {
          clearTimeout(timer)
          if (client) client.transact<R>(copy as T, options).then(resolve, reject)
          else resolve(false)
        },
        () => resolve(false),
      )
    })
  }

  whenOnline(options?: WaitOptions): Promise<void> {
    return this.#wait('whenOnline', options)
  }

  async flush(options?: WaitOptions): Promise<void> {
    // The calls that `clear()` would drop are the relays and requests, and the flushes that wait for those.
    const hasUnsent = [...this.#calls].some(({ onClear }) => onClear)
    if (hasUnsent) return this.#wait('flush', options)
  }

  async #wait(method: 'whenOnline' | 'flush', options?: WaitOptions): Promise<void> {
    return abortable(readOptions(options, ['signal']).signal, ({ resolve, reject }) =>
      this.#enqueue(
        (client) => {
          if (client) client[method](options).then(resolve, reject)
          else reject(closedError())
        },
        method === 'flush' ? () => reject(relayInDoubtError()) : undefined,
      ),
    )
  }

  /** Drops the queued relays and requests. The caller has asked for that, so no error is reported. */
  clear(): void {
    this.#queuedBytes = 0
    for (const call of this.#calls) {
      if (!call.onClear) continue
      this.#calls.delete(call)
      call.onClear()
    }
  }

  /** Makes the queued calls on `client`, and gives up those meant for another group. With no client, it gives up all. */
  release(client?: StationClient<T>): void {
    const current = this.#target()
    const calls = [...this.#calls]
    this.#calls.clear()
    this.#queuedBytes = 0
    for (const { target, run } of calls) {
      try {
        run(isForAnotherGroup(target, current) ? undefined : client)
      } catch (error) {
        this.#report(error as StationError)
      }
    }
  }

  /** Queues a call, and returns a function that removes it from the queue. */
  #enqueue(run: QueuedCall<T>['run'], onClear?: () => void): () => void {
    const call = { target: this.#target(), run, onClear }
    this.#calls.add(call)
    return () => this.#calls.delete(call)
  }
}
