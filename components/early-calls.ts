import type { StationClient } from '../src/client.js'
import { closedError, queueFullError, relayInDoubtError, StationError, type Report } from '../src/errors.js'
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

/** How the element is set up at some moment. `url` is empty while it has none. */
export type Target = Settings & { url: string }

/** Whether a call made at `then` was meant for another group. One made before there was any address is not. */
export const hasMoved = ({ url, group }: Target, now: Target): boolean =>
  !!((url && url !== now.url) || ((url || group) && group !== now.group))

interface Call<T> {
  target: Target
  /** Makes the call, or gives it up if there is no client for it. */
  run: (client?: StationClient<T>) => void
  /** Ends the call at `clear()`. One without this goes on waiting. */
  cleared?: () => void
}

/** Stands in for the engine while an element is detached, and makes its calls in order once there is one. */
export class EarlyCalls<T> {
  readonly #calls = new Set<Call<T>>()
  readonly #target: () => Target
  readonly #report: Report
  #bytes = 0

  constructor(target: () => Target, report: Report) {
    this.#target = target
    this.#report = report
  }

  relay(message: T, options?: RelayOptions): void {
    const valid = readOptions(options, ['local', 'tag'])
    const settings = this.#target()
    const { copy, bytes } = snapshot(message, settings)
    if (settings.url && !valid.local) encode(copy, settings.codec, settings)
    if (this.#calls.size >= settings.maxQueueMessages || this.#bytes + bytes > settings.maxQueueBytes)
      return this.#report(queueFullError(message))
    this.#bytes += bytes
    this.#keep(
      (client) => {
        if (!client)
          throw new StationError(
            'closed',
            'The element left its group before it could send this message.',
            copy,
          )
        client.relay(copy as T, valid)
      },
      () => {},
    )
  }

  /** An element may never be attached, so a request waits only for the script that is running now. */
  async transact<R>(message: T, options?: TransactOptions): Promise<R | false> {
    const { copy } = snapshot(message, this.#target())
    return abortable(readOptions(options, ['signal', 'ttlMs']).signal, ({ resolve, reject }) => {
      const timer = setTimeout(() => resolve(false))
      return this.#keep(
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
    if ([...this.#calls].some(({ cleared }) => cleared)) return this.#wait('flush', options)
  }

  async #wait(method: 'whenOnline' | 'flush', options?: WaitOptions): Promise<void> {
    return abortable(readOptions(options, ['signal']).signal, ({ resolve, reject }) =>
      this.#keep(
        (client) => (client ? void client[method](options).then(resolve, reject) : reject(closedError())),
        method === 'flush' ? () => reject(relayInDoubtError()) : undefined,
      ),
    )
  }

  /** Drops the relays and requests. That is the caller's wish, and so no error. */
  clear(): void {
    this.#bytes = 0
    for (const call of this.#calls) if (call.cleared && this.#calls.delete(call)) call.cleared()
  }

  /** Hands the calls to `client`, but for those that were made for another group. Without one, all are given up. */
  release(client?: StationClient<T>): void {
    const now = this.#target()
    const calls = [...this.#calls]
    this.#calls.clear()
    this.#bytes = 0
    for (const { target, run } of calls) {
      try {
        run(hasMoved(target, now) ? undefined : client)
      } catch (error) {
        this.#report(error as StationError)
      }
    }
  }

  /** Returns what forgets the call again. */
  #keep(run: Call<T>['run'], cleared?: () => void): () => void {
    const call = { target: this.#target(), run, cleared }
    this.#calls.add(call)
    return () => this.#calls.delete(call)
  }
}
