import type { ExtensionPort } from '../../client.js'
import { errorOf, interruptedError, type StationError } from '../../errors.js'
import { serializeError } from '../serialized-error.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { CALLS, type CallNote } from './call-note.js'

/** What a leader's method can learn about the call that it is serving. */
export interface Call {
  /** The calling member's id. */
  from: string
  /** Aborts when the caller gives up or leaves, or this member stops leading. */
  signal: AbortSignal
}

type Methods = Record<string, unknown>

/** One run of the work that was given to `whileLeader`. */
interface Service {
  /** Aborts when the work stops. */
  signal: AbortSignal
  /** What the work returned. Unset while the work is still starting. */
  methods?: Methods
}

interface RunningCall {
  from: string
  controller: AbortController
}

/** Each caller chooses its own ids, so the key includes the caller. */
const callKey = (from: string, id: string): string => from + id

/**
 * Serves the calls to one engine, for all the `whileLeader` work that runs in it. It outlives that work, so that a call
 * which arrives late still gets an answer. `CallNote` describes the protocol.
 */
export class RpcServer {
  /** The call that is being served. It is set only until the method's first `await`. */
  currentCall?: Call
  readonly #port: ExtensionPort
  readonly #services = new Set<Service>()
  readonly #running = new Map<string, RunningCall>()

  constructor(engine: Engine) {
    this.#port = engine.extend(CALLS, {
      heard: (note, from) => this.#onNote(fieldsOf<CallNote>(note), from),
      left: (id) => {
        for (const { from, controller } of this.#running.values()) {
          if (from === id) controller.abort()
        }
      },
    })
  }

  /**
   * Registers work that is starting, and lasts until `signal` aborts. Returns the function to call with its
   * methods.
   */
  register(signal: AbortSignal): (methods: object) => void {
    const service: Service = { signal }
    this.#services.add(service)
    signal.addEventListener('abort', () => this.#services.delete(service))
    return (methods) => {
      service.methods = methods as Methods
      if (signal.aborted) return
      this.#port.post({ kind: 'ready' })
      // A broadcast skips its sender, and the leader may have calls of its own waiting.
      this.#port.post({ kind: 'ready' }, this.#port.leader())
    }
  }

  #onNote({ kind, id, name, args }: Partial<CallNote>, from: string): void {
    if (typeof id !== 'string') return
    switch (kind) {
      case 'abort':
        this.#running.get(callKey(from, id))?.controller.abort()
        break
      case 'wait':
        if (!this.#running.has(callKey(from, id))) this.#replyWithError(from, id, interruptedError())
        break
      case 'ask':
        if (typeof name === 'string') this.#onAsk(from, id, name)
        break
      case 'run':
        if (typeof name === 'string') this.#onRun(from, id, name, args)
        break
    }
  }

  #onAsk(from: string, id: string, name: string): void {
    if (this.#findService(name)) {
      this.#reply(from, id, { kind: 'offer' })
      return
    }
    // While some work is still starting, or no work has any methods, the method may yet appear. The caller then gets no
    // answer, and keeps waiting.
    const services = [...this.#services]
    const haveAllStarted = services.every(({ methods }) => methods !== undefined)
    const hasAnyMethod = services.some(({ methods = {} }) => Object.keys(methods).length > 0)
    if (haveAllStarted && hasAnyMethod) {
      const text = `The leader has no method "${name}". Return it from whileLeader.`
      this.#replyWithError(from, id, errorOf('refused', 'no-method', text))
    }
  }

  #onRun(from: string, id: string, name: string, args: unknown): void {
    const service = this.#findService(name)
    if (service && Array.isArray(args)) this.#run(service, name, args, from, id)
    else this.#replyWithError(from, id, interruptedError())
  }

  #findService(name: string): Service | undefined {
    // Only own properties count. Inherited ones, such as `constructor`, must not be callable by other members.
    return [...this.#services].find(
      ({ methods = {} }) => Object.hasOwn(methods, name) && typeof methods[name] === 'function',
    )
  }

  #run({ methods = {}, signal }: Service, name: string, args: unknown[], from: string, id: string): void {
    const key = callKey(from, id)
    const controller = new AbortController()
    const finish = (note: Partial<CallNote>): void => {
      if (!this.#running.has(key)) return
      this.#reply(from, id, note)
      this.#running.delete(key)
    }
    const fail = (thrown: unknown): void => {
      try {
        finish({ kind: 'throw', error: serializeError(thrown) })
      } catch (sendError) {
        // What the method threw cannot be sent, so the caller gets the reason for that instead.
        finish({ kind: 'throw', error: serializeError(sendError) })
      }
    }
    const interrupt = (): void => {
      fail(interruptedError())
      controller.abort()
    }

    this.#running.set(key, { from, controller })
    signal.addEventListener('abort', interrupt, { signal: controller.signal })
    controller.signal.addEventListener('abort', () => this.#running.delete(key))
    this.currentCall = { from, signal: controller.signal }
    void new Promise((resolve) => resolve((methods[name] as (...args: unknown[]) => unknown)(...args)))
      .then((value) => finish({ kind: 'return', value }))
      .catch(fail)
      .finally(() => signal.removeEventListener('abort', interrupt))
    this.currentCall = undefined
  }

  #reply(to: string, id: string, note: Partial<CallNote>): void {
    this.#port.post({ ...note, id }, to)
  }

  #replyWithError(to: string, id: string, error: StationError): void {
    this.#reply(to, id, { kind: 'throw', error: serializeError(error) })
  }
}
