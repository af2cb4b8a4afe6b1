import type { Codec } from '../../util/clone.js'
import type { Frame } from '../../wire/codec.js'
import type { RoomsDeps } from './deps.js'
import type { HandlerContext } from './hooks.js'
import { publicErrorText, rejectionFrame, responseFrame } from './respond.js'
import type { Work } from './work.js'

export interface PendingRequest {
  id: string
  message: unknown
  /** How much the request counts against `maxPendingBytes`. */
  bytes: number
  context: HandlerContext
  codec: Codec | undefined
}

const TOO_MANY_REQUESTS = 'Too many requests await their responses, so this one was not run. Ask again later.'
const GIVEN_UP = 'The client was away for too long, so the station no longer waits for this response.'

/** One call of the handler. It is all that the handler's promise refers to, since that may never settle. */
interface Call {
  readonly id: string
  readonly room: string
  readonly codec: Codec
  /** Unset once no response can be delivered, which frees the request and its connection. */
  respond?: (response: Frame) => Promise<void>
}

/** The unanswered requests of one plain connection or reliable session. */
interface Account {
  calls: Set<Call>
  bytes: number
  /** Whether the last request was refused. A run of refusals is logged only once. */
  isRefusing: boolean
}

/** Runs requests, and counts each client's until their responses have been sent or stored. */
export class PendingRequests {
  readonly #deps: RoomsDeps
  readonly #work: Work
  readonly #isShuttingDown: () => boolean
  /** By the signal of the connection or session. */
  readonly #accounts = new WeakMap<AbortSignal, Account>()

  constructor(deps: RoomsDeps, work: Work, isShuttingDown: () => boolean) {
    this.#deps = deps
    this.#work = work
    this.#isShuttingDown = isShuttingDown
  }

  /**
   * Calls the handler, and gives its response to `deliver`. The limit is checked before the request is counted, so
   * that a request of the largest size can always be made.
   */
  run(request: PendingRequest, deliver: (response: Frame) => Promise<unknown> | void): void {
    const { id, message, bytes, context, codec = 'msgpack' } = request
    const { handler, limits, logEvent } = this.#deps
    const { room, signal } = context
    const account = this.#accountOf(signal)
    const wasRefusing = account.isRefusing
    account.isRefusing = account.bytes > limits.maxPendingBytes
    // Pausing the socket instead would also hold back pings, and any message that a handler is waiting for.
    if (account.isRefusing) {
      const explanation = `their connection has more than maxPendingBytes (${limits.maxPendingBytes}) unanswered.`
      if (!wasRefusing) logEvent('Refusing requests', room, { explanation })
      void deliver(rejectionFrame(id, codec, TOO_MANY_REQUESTS))
      return
    }

    const call: Call = { id, room, codec }
    account.bytes += bytes
    if (!signal.aborted) {
      account.calls.add(call)
      call.respond = async (response) => {
        account.calls.delete(call)
        account.bytes += response.length
        await deliver(response)
        account.bytes -= bytes + response.length
      }
    }
    void this.#finish(call, new Promise((resolve) => resolve(handler(message, { ...context }))))
  }

  async #finish(call: Call, result: Promise<unknown>): Promise<void> {
    const { id, room, codec } = call
    let response: Frame
    this.#work.begin()
    try {
      response = responseFrame(id, await result, codec, this.#deps.limits)
    } catch (error) {
      this.#deps.logEvent('The handler failed', room, { error })
      response = rejectionFrame(id, codec, publicErrorText(error, 'handler'))
    }
    await call.respond?.(response)
    this.#work.end()
  }

  #accountOf(signal: AbortSignal): Account {
    const existing = this.#accounts.get(signal)
    if (existing) return existing
    const account: Account = { calls: new Set(), bytes: 0, isRefusing: false }
    this.#accounts.set(signal, account)
    signal.addEventListener('abort', () => this.#giveUp(account))
    return account
  }

  /** A reliable client may have moved to another station, and still be waiting. So each request gets a rejection. */
  #giveUp({ calls }: Account): void {
    for (const call of calls) {
      if (!this.#isShuttingDown())
        void call.respond?.(rejectionFrame(call.id, call.codec, GIVEN_UP, 'interrupted'))
      call.respond = undefined
    }
    calls.clear()
  }
}
