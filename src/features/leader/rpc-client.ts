import type { ExtensionPort } from '../../client.js'
import { errorOf, type StationError } from '../../errors.js'
import { abortable, type Settlers } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { deserializeError } from '../serialized-error.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { CALLS, type CallNote } from './call-note.js'

/**
 * How often the leader is asked about pending calls. A bus may lose a note, and a hidden page notices a hung leader
 * only when it sends something.
 */
const POLL_MS = 1000

interface PendingCall extends Settlers<unknown> {
  name: string
  args: unknown[]
  /** Called when `run` has been sent to a leader. */
  onStarted(): void
  /** The id of the leader that was sent `run`. Until then, the call has not started. */
  runnerId?: string
}

const leaderLostError = (): StationError =>
  errorOf(
    'interrupted',
    'leader-lost',
    'The leader was lost during the call, which may have run. Call again if that is safe.',
  )

/** Sends one engine's calls to its leader, and settles them. `CallNote` describes the protocol. */
export class RpcClient {
  readonly #port: ExtensionPort
  readonly #pending = new Map<string, PendingCall>()

  constructor(engine: Engine, signal: AbortSignal) {
    this.#port = engine.extend(CALLS, {
      signal,
      heard: (note, from) => this.#onNote(fieldsOf<CallNote>(note), from),
      left: (id) => this.#interrupt((runnerId) => runnerId === id),
      led: (id) => this.#interrupt((runnerId) => runnerId !== id),
      rejoined: () => this.#interrupt(() => true),
    })
    const poll = (): void => {
      for (const [id, { runnerId }] of this.#pending) {
        if (runnerId) this.#port.post({ kind: 'wait', id }, runnerId)
      }
      this.#askAgain()
      runtime.after(POLL_MS, signal, poll)
    }
    runtime.after(POLL_MS, signal, poll)
  }

  call(name: string, args: unknown[], signal: AbortSignal, onStarted: () => void): Promise<unknown> {
    const id = runtime.uid()
    return abortable(signal, (settlers) => {
      const call: PendingCall = { ...settlers, name, args, onStarted }
      this.#ask(id, name)
      this.#pending.set(id, call)
      return () => {
        this.#pending.delete(id)
        if (call.runnerId && signal.aborted) this.#port.post({ kind: 'abort', id }, call.runnerId)
      }
    })
  }

  /** Asks the leader, if there is one, whether it has the method. */
  #ask(id: string, name: string): void {
    const leader = this.#port.leader()
    if (leader) this.#port.post({ kind: 'ask', id, name }, leader)
  }

  #askAgain(): void {
    for (const [id, { name, runnerId }] of this.#pending) {
      if (!runnerId) this.#ask(id, name)
    }
  }

  /** Rejects the started calls whose leader is lost, and asks again for those that have not started. */
  #interrupt(isLost: (runnerId: string) => boolean): void {
    for (const { runnerId, reject } of this.#pending.values()) {
      if (runnerId && isLost(runnerId)) reject(leaderLostError())
    }
    this.#askAgain()
  }

  #onNote({ kind, id = '', value, error }: Partial<CallNote>, from: string): void {
    if (kind === 'ready') {
      this.#askAgain()
      return
    }
    const call = this.#pending.get(id)
    if (!call) return
    const expectedSender = call.runnerId ?? this.#port.leader()
    if (from !== expectedSender) return
    if (kind === 'return') call.resolve(value)
    else if (kind === 'throw') call.reject(deserializeError(error))
    else if (kind === 'offer' && !call.runnerId) this.#start(id, call, from)
  }

  #start(id: string, call: PendingCall, leader: string): void {
    try {
      this.#port.post({ kind: 'run', id, name: call.name, args: call.args }, leader)
      call.runnerId = leader
      call.onStarted()
    } catch (error) {
      // The arguments could not be sent: they are too large, for example.
      call.reject(error)
    }
  }
}
