import { StationError, type Report } from '../errors.js'
import type { Settings } from '../options.js'
import { PROTOCOL, type WorkerRequest } from '../protocol/messages.js'
import { AbortScopes } from '../util/abort.js'
import type { Clock } from '../util/timer.js'

/** How long a tab leaves the lead to a worker that has not answered. One that comes later still takes it. */
export const WORKER_MS = 3000

export interface WorkerCallParts {
  url: string | undefined
  /** Whether a refused address or group keeps this member apart. A worker could not follow it there. */
  isRefused: boolean
  host: Clock
  settings: () => Settings
  report: Report
}

/** Asks the SharedWorker to join the group and lead it. */
export class WorkerCall {
  /** Set while the lead is left to the worker. A tab that took it first would open a socket, only to hand it over. */
  waiting = false
  readonly #parts: WorkerCallParts
  readonly #steps: AbortScopes
  readonly #waited: () => void

  constructor(parts: WorkerCallParts, life: AbortSignal, waited: () => void) {
    this.#parts = parts
    this.#steps = new AbortScopes(life)
    this.#waited = waited
  }

  /** A member that `leads` already goes on until the worker takes over. */
  make(leads?: boolean): void {
    const { url, isRefused, host, settings, report } = this.#parts
    const { worker: path, handshake, transport, bus, ...rest } = settings()
    const signal = this.#steps.next()
    const isDue = !!path && !isRefused && !!globalThis.SharedWorker
    let isAnswered = false
    const answered = (why?: string): void => {
      isAnswered = true
      if (signal.aborted) return
      if (this.waiting !== (this.waiting = false)) this.#waited()
      if (why) report(new StationError('bad-option', `worker ${why}, so the tabs lead.`))
    }
    const failed = (): void => answered('did not load')
    this.waiting = isDue && !leads
    if (!isDue) return
    try {
      // Without `extendedLifetime`, Chromium ends the worker between a page and its reload.
      const worker = new SharedWorker(path, { type: 'module', extendedLifetime: true } as WorkerOptions)
      const given = { ...rest, handshake: !!handshake, transport: !!transport, bus: !!bus }
      worker.onerror = failed
      worker.port.onmessage = ({ data }) => answered(data as string)
      worker.port.postMessage([PROTOCOL, url, given] satisfies WorkerRequest)
      signal.onabort = () => worker.port.close()
      // Now and then, Chromium raises no `error` for a script that is missing.
      host.after(WORKER_MS, signal, () => isAnswered || answered('did not answer in time'))
    } catch {
      queueMicrotask(failed)
    }
  }
}
