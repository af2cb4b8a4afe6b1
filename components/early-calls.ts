import type { StationClient } from '../src/client.js'
import {
  closedError,
  errorOf,
  notSentError,
  queueFullError,
  relayInDoubtError,
  type Report,
  type StationError,
} from '../src/errors.js'
import {
  readOptions,
  type RelayOptions,
  type RequestOptions,
  type Settings,
  type TransactOptions,
  type WaitOptions,
} from '../src/options.js'
import { abortable } from '../src/util/abort.js'
import { frameOf } from '../src/wire/dialect.js'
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
    this.#queueMessage(message, !validOptions.local, (client, copy) => client.relay(copy, validOptions))
  }

  send(message: T): void {
    this.#queueMessage(message, true, (client, copy) => client.send(copy))
  }

  disconnect(): void {
    this.#enqueue((client) => client?.disconnect())
  }

  reconnect(): void {
    this.#enqueue((client) => client?.reconnect())
  }

  #queueMessage(message: T, isForStation: boolean, send: (client: StationClient<T>, copy: T) => void): void {
    const settings = this.#target()
    const { copy, bytes } = snapshot(message, settings)
    // This throws now, to the caller, if the codec cannot send the message.
    if (settings.url && isForStation) frameOf(copy, settings)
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
        send(client, copy as T)
      },
      // `clear()` drops a relay, which has no promise to settle.
      () => {},
    )
  }

  async transact<R>(message: T, options?: TransactOptions): Promise<R | false> {
    const { signal } = readOptions(options, ['signal', 'timeoutMs', 'ttlMs'])
    return this.#ask(
      message,
      signal,
      (client, copy) => client?.transact<R>(copy, options) ?? Promise.resolve(false),
    )
  }

  async request<R>(message: T, options?: RequestOptions): Promise<R> {
    const { signal } = readOptions(options, ['signal', 'timeoutMs'])
    const refuse = (): Promise<R> => Promise.reject(notSentError())
    return this.#ask(message, signal, (client, copy) => client?.request<R>(copy, options) ?? refuse())
  }

  /** The element may never be attached, so a request waits only until the next task. `ask` then gets no client. */
  #ask<R>(
    message: T,
    signal: AbortSignal | undefined,
    ask: (client: StationClient<T> | undefined, copy: T) => Promise<R>,
  ): Promise<R> {
    const { copy } = snapshot(message, this.#target())
    return abortable(signal, ({ resolve, reject }) => {
      const run = (client?: StationClient<T>): void => {
        clearTimeout(timer)
        dequeue()
        ask(client, copy as T).then(resolve, reject)
      }
      const timer = setTimeout(() => run())
      const dequeue = this.#enqueue(run, () => run())
      return () => {
        clearTimeout(timer)
        dequeue()
      }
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
