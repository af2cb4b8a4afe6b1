import { interruptedError, StationError } from '../errors.js'
import { UNSENT, type Entry } from '../protocol/messages.js'
import { abortable, type Settlers } from '../util/abort.js'
import type { Clock } from '../util/timer.js'
import { failureIn } from '../wire/frames.js'
import { isLive, keyOf } from './outbox.js'

/**
 * This member's requests that await a response. A request's id on the wire is its entry's key, and every
 * member sees every response, so the leader remembers nothing of a request once it is written.
 */
export class Requests {
  readonly #pending = new Map<string, Settlers<unknown> & { entry: Entry }>()
  /** Set while requests that may have been sent wait out an outage. */
  #outage?: AbortController

  get count(): number {
    return this.#pending.size
  }

  /** `settled` runs just before the promise settles, for whatever reason. */
  track(entry: Entry, signal: AbortSignal | undefined, settled: () => void): Promise<unknown> {
    const id = keyOf(entry.stream, entry.seq)
    return abortable(signal, (settlers) => {
      this.#pending.set(id, { ...settlers, entry })
      return () => {
        this.#pending.delete(id)
        settled()
      }
    })
  }

  /** Takes a response, which is mostly another member's. `error` says that it is over this member's limits. */
  answer(id: string, message: unknown, error?: StationError): void {
    const request = this.#pending.get(id)
    if (!request) return
    error ??= failureIn(message)
    // A caller may safely repeat a request that gave `false`, so a response must never look like that.
    if (message === false)
      error ??= new StationError(
        'bad-frame',
        'The response is false, which means "not sent". Wrap it in an object.',
      )
    if (error) request.reject(error)
    else request.resolve(message)
  }

  /** Settles the requests that a leader has withdrawn. */
  judge(entries: Entry[] = []): void {
    for (const entry of entries) {
      if (isLive(entry)) continue
      const request = this.#pending.get(keyOf(entry.stream, entry.seq))
      if (entry.frame === UNSENT && !request?.entry.sent) request?.resolve(false)
      else request?.reject(interruptedError())
    }
  }

  /** Gives up the sent requests `ms` after the first of a run of such calls. One with no `ms` ends the run. */
  waitOut(clock: Clock, ms?: number): void {
    const end = (): void => (this.#outage = void this.#outage?.abort(0))
    if (ms === undefined || !this.count) return end()
    if (this.#outage) return
    clock.after(ms, (this.#outage = new AbortController()).signal, () => {
      end()
      this.interruptSent()
    })
  }

  interruptSent(): void {
    this.reject(interruptedError, ({ sent }) => !sent)
  }

  /** Rejects all requests but the `spared`. */
  reject(reason: () => StationError, spared?: (entry: Entry) => unknown): void {
    for (const request of this.#pending.values()) if (!spared?.(request.entry)) request.reject(reason())
  }
}
