import type { ExtensionPort } from '../../client.js'
import { interruptedError, StationError } from '../../errors.js'
import { carry } from '../carried-error.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { CALLS, type CallNote } from './call-note.js'

export interface Call {
  /** The calling member's id. */
  from: string
  /** Aborts when the caller gives up or leaves, or this member stops leading. */
  signal: AbortSignal
}

/** One run of a `whileLeader`'s work. */
interface Shift {
  signal: AbortSignal
  /** Set once the work has returned. */
  methods?: Record<string, unknown>
}

/** Where an engine takes calls, for all the work that runs in it. It outlasts that work, to answer what comes late. */
export class Desk {
  /** Set while a method runs up to its first `await`. */
  current?: Call
  readonly #port: ExtensionPort
  readonly #shifts = new Set<Shift>()
  readonly #running = new Map<string, { from: string; over: AbortController }>()

  constructor(engine: Engine) {
    this.#port = engine.extend(CALLS, {
      heard: (note, from) => this.#heard(fieldsOf<CallNote>(note), from),
      left: (id) => this.#running.forEach(({ from, over }) => from === id && over.abort()),
    })
  }

  /** Announces work that lasts until `signal` aborts. Returns what takes its methods, once it has started. */
  open(signal: AbortSignal): (methods: object) => void {
    const shift: Shift = { signal }
    this.#shifts.add(shift)
    signal.addEventListener('abort', () => this.#shifts.delete(shift))
    return (methods) => {
      shift.methods = methods as Shift['methods']
      if (signal.aborted) return
      this.#port.post({ kind: 'ready' })
      this.#port.post({ kind: 'ready' }, this.#port.leader())
    }
  }

  #heard({ kind, id, name, args }: Partial<CallNote>, from: string): void {
    if (typeof id !== 'string') return
    if (kind === 'abort') this.#running.get(from + id)?.over.abort()
    const answer = (note: Partial<CallNote>): void => this.#port.post({ ...note, id }, from)
    if (kind === 'wait' && !this.#running.has(from + id))
      return answer({ kind: 'throw', error: carry(interruptedError()) })
    if (typeof name !== 'string') return
    const shifts = [...this.#shifts]
    // What a returned object inherits is not the user's, and must not be in reach.
    const shift = shifts.find(
      ({ methods = {} }) => Object.hasOwn(methods, name) && typeof methods[name] === 'function',
    )

    if (kind === 'run' && shift && Array.isArray(args)) this.#run(shift, name, args, from, id)
    else if (kind === 'run') answer({ kind: 'throw', error: carry(interruptedError()) })
    else if (kind === 'ask' && shift) answer({ kind: 'offer' })
    // While some work is still starting, or none has methods, this one may be yet to come.
    else if (
      kind === 'ask' &&
      shifts.every(({ methods }) => methods) &&
      shifts.some(({ methods = {} }) => Object.keys(methods).length)
    ) {
      const unknown = new StationError(
        'refused',
        `The leader has no method "${name}". Return it from whileLeader.`,
      )
      answer({ kind: 'throw', error: carry(unknown) })
    }
  }

  #run({ methods = {}, signal }: Shift, name: string, args: unknown[], from: string, id: string): void {
    const over = new AbortController()
    const answer = (note: Partial<CallNote>): void => {
      if (!this.#running.has(from + id)) return
      this.#port.post({ ...note, id }, from)
      this.#running.delete(from + id)
    }
    const fail = (thrown: unknown): void => {
      try {
        answer({ kind: 'throw', error: carry(thrown) })
      } catch (refusal) {
        answer({ kind: 'throw', error: carry(refusal) })
      }
    }
    const cutOff = (): void => {
      fail(interruptedError())
      over.abort()
    }

    this.#running.set(from + id, { from, over })
    signal.addEventListener('abort', cutOff, { signal: over.signal })
    over.signal.addEventListener('abort', () => this.#running.delete(from + id))
    this.current = { from, signal: over.signal }
    void new Promise((resolve) => resolve((methods[name] as (...args: unknown[]) => unknown)(...args)))
      .then((value) => answer({ kind: 'return', value }))
      .catch(fail)
      .finally(() => signal.removeEventListener('abort', cutOff))
    this.current = undefined
  }
}
