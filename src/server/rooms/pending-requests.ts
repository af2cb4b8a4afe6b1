import type { Codec } from '../../util/clone.js'
import type { Frame } from '../../wire/codec.js'
import type { HandlerContext } from './hooks.js'
import { rejectionFrame, respond } from './respond.js'
import type { Services } from './services.js'

export interface PendingRequest {
  id: string
  message: unknown
  /** How much the request's frame counts against `maxPendingBytes`. */
  bytes: number
  context: HandlerContext
  codec: Codec | undefined
}

const TOO_MANY_REQUESTS = 'Too many requests await their responses, so this one was not run. Ask again later.'

/** Runs one connection's requests, and counts their size until their responses have been sent or stored. */
export class PendingRequests {
  readonly #services: Services
  #pendingBytes = 0
  /** Whether the last request was refused. A run of refusals is logged only once. */
  #isRefusing = false

  constructor(services: Services) {
    this.#services = services
  }

  /**
   * Calls the handler, and gives its response to `deliver`. The limit is checked before the request is counted, so
   * that a request of the largest size can always be made.
   */
  run(request: PendingRequest, deliver: (response: Frame) => Promise<unknown> | void): void {
    const { id, message, bytes, context, codec = 'msgpack' } = request
    const { handler, limits, logEvent, trackWork } = this.#services
    const { maxPendingBytes } = limits
    const wasRefusing = this.#isRefusing
    this.#isRefusing = this.#pendingBytes > maxPendingBytes
    // Pausing the socket instead would also hold back pings, and any message that a handler is waiting for.
    if (this.#isRefusing) {
      const explanation = `their connection has more than maxPendingBytes (${maxPendingBytes}) unanswered.`
      if (!wasRefusing) logEvent('Refusing requests', context.room, { explanation })
      void deliver(rejectionFrame(id, codec, TOO_MANY_REQUESTS))
      return
    }

    const onError = (error: unknown): void => logEvent('The handler failed', context.room, { error })
    this.#pendingBytes += bytes
    const responding = respond(id, () => handler(message, { ...context }), { codec, limits, onError })
    trackWork(
      responding.then(async (response) => {
        this.#pendingBytes += response.length
        await deliver(response)
        this.#pendingBytes -= bytes + response.length
      }),
    )
  }
}
