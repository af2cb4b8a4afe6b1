import { closedError, queueFullError, type Report, type StationError } from '../errors.js'
import type { Mechanism } from '../group/group.js'
import { readOptions, type Settings, type SubscribeOptions, type WaitOptions } from '../options.js'
import type { Note } from '../protocol/messages.js'
import { abortable } from '../util/abort.js'
import { frameOf } from '../wire/dialect.js'
import type { Backend, Outgoing, SendOptions, Subscription } from './backend.js'

export interface PrerenderDeps {
  hasStation: boolean
  mechanism: Mechanism
  settings: () => Settings
  report: Report
}

interface HeldCall {
  run(backend: Backend): void
  reject?: (error: StationError) => void
}

/**
 * The backend of a client in a prerendered page, which the visitor may never see. It opens no channel, lock, socket or
 * storage. It holds the page's calls, and makes them in order on the member that joins when the page is shown.
 */
export class PrerenderBackend implements Backend {
  readonly isLeader = false
  readonly leaderId = undefined
  readonly others: string[] = []
  readonly pending = 0
  readonly mechanism: Mechanism
  readonly #deps: PrerenderDeps
  readonly #calls = new Set<HeldCall>()
  #relayCount = 0

  constructor(deps: PrerenderDeps) {
    this.#deps = deps
    this.mechanism = deps.mechanism
  }

  release(backend: Backend): void {
    for (const call of this.#calls) {
      try {
        call.run(backend)
      } catch (error) {
        this.#deps.report(error as StationError)
      }
    }
    this.#calls.clear()
  }

  relay(message: Outgoing, options: SendOptions): void {
    const settings = this.#deps.settings()
    // This throws now, to the caller, if the codec cannot send the message.
    if (this.#deps.hasStation && !options.local) frameOf(message.copy, settings)
    if (this.#relayCount >= settings.maxQueueMessages)
      return this.#deps.report(queueFullError(message.original))
    this.#relayCount++
    this.#calls.add({ run: (backend) => backend.relay(message, options) })
  }

  transact(message: Outgoing, signal: AbortSignal | undefined): Promise<unknown> {
    return this.#hold(signal, (backend) => backend.transact(message, signal))
  }

  subscribe(subscription: Subscription, options: SubscribeOptions): () => void {
    let release: (() => void) | undefined
    const run = (backend: Backend): void => {
      release = backend.subscribe(subscription, options)
    }
    const call = { run }
    this.#calls.add(call)
    return () => (release ? release() : this.#calls.delete(call))
  }

  disconnect(): void {
    this.#calls.add({ run: (backend) => backend.disconnect() })
  }

  reconnect(): void {
    this.#calls.add({ run: (backend) => backend.reconnect() })
  }

  postNote(note: Note, original: unknown): void {
    this.#calls.add({ run: (backend) => backend.postNote(note, original) })
  }

  catchUp(callback: () => void): void {
    this.#calls.add({ run: (backend) => backend.catchUp(callback) })
  }

  flush(options: WaitOptions | undefined): Promise<void> {
    return this.#hold(readOptions(options, ['signal']).signal, (backend) => backend.flush(options))
  }

  clear(): Promise<void> {
    return this.#hold(undefined, (backend) => backend.clear())
  }

  onListener(): void {
    this.#calls.add({ run: (backend) => backend.onListener() })
  }

  // A new member does all of this by joining, with the settings of that moment.
  probeLeader(): void {}
  resend(): void {}
  resign(): void {}
  reconfigure(): void {}

  close(): number {
    for (const { reject } of this.#calls) reject?.(closedError())
    this.#calls.clear()
    return this.#relayCount
  }

  #hold<T>(signal: AbortSignal | undefined, make: (backend: Backend) => T | Promise<T>): Promise<T> {
    return abortable(signal, ({ resolve, reject }) => {
      const run = (backend: Backend): void =>
        void new Promise<T>((adopt) => adopt(make(backend))).then(resolve, reject)
      const call = { run, reject }
      this.#calls.add(call)
      return () => this.#calls.delete(call)
    })
  }
}
