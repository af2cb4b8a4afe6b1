import type { ExtensionPort } from '../../client.js'
import { StationError } from '../../errors.js'
import { abortable, type Settlers } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { revive } from '../carried-error.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { CALLS, type CallNote } from './call-note.js'

/** How often a caller asks after its calls. A bus may lose a note, and a hidden page notices a hung leader only so. */
const NUDGE_MS = 1000

interface Pending extends Settlers<unknown> {
  name: string
  args: unknown[]
  /** Told when a leader has been sent the call. */
  started(): void
  /** That leader. */
  runner?: string
}

const cutOff = (): StationError =>
  new StationError(
    'interrupted',
    'The leader was lost during the call, which may have run. Call again if that is safe.',
  )

/** An engine's calls to its leader. */
export class Caller {
  readonly #port: ExtensionPort
  readonly #pending = new Map<string, Pending>()

  constructor(engine: Engine, signal: AbortSignal) {
    this.#port = engine.extend(CALLS, {
      signal,
      heard: (note, from) => this.#heard(fieldsOf<CallNote>(note), from),
      left: (id) => this.#interrupt((runner) => runner === id),
      led: (id) => this.#interrupt((runner) => runner !== id),
      rejoined: () => this.#interrupt(() => true),
    })
    const nudge = (): void => {
      for (const [id, { runner }] of this.#pending) if (runner) this.#port.post({ kind: 'wait', id }, runner)
      this.#askAgain()
      runtime.after(NUDGE_MS, signal, nudge)
    }
    runtime.after(NUDGE_MS, signal, nudge)
  }

  call(name: string, args: unknown[], signal: AbortSignal, started: () => void): Promise<unknown> {
    const id = runtime.uid()
    return abortable(signal, (settlers) => {
      const call: Pending = { ...settlers, name, args, started }
      this.#tellLeader({ kind: 'ask', id, name })
      this.#pending.set(id, call)
      return () => {
        this.#pending.delete(id)
        if (call.runner && signal.aborted) this.#port.post({ kind: 'abort', id }, call.runner)
      }
    })
  }

  #tellLeader(note: Partial<CallNote>): void {
    const leader = this.#port.leader()
    if (leader) this.#port.post(note, leader)
  }

  #askAgain(): void {
    for (const [id, { name, runner }] of this.#pending)
      if (!runner) this.#tellLeader({ kind: 'ask', id, name })
  }

  #interrupt(isLost: (runner: string) => boolean): void {
    for (const { runner, reject } of this.#pending.values()) if (runner && isLost(runner)) reject(cutOff())
    this.#askAgain()
  }

  #heard({ kind, id = '', value, error }: Partial<CallNote>, from: string): void {
    const call = this.#pending.get(id)
    if (kind === 'ready') this.#askAgain()
    if (!call || from !== (call.runner ?? this.#port.leader())) return
    if (kind === 'return') call.resolve(value)
    if (kind === 'throw') call.reject(revive(error))
    if (kind !== 'offer' || call.runner) return
    try {
      this.#port.post({ kind: 'run', id, name: call.name, args: call.args }, from)
      call.runner = from
      call.started()
    } catch (refusal) {
      call.reject(refusal)
    }
  }
}
