import type { Codec } from '../../util/clone.js'
import type { Frame } from '../../wire/codec.js'
import type { HandlerContext } from './hooks.js'
import { rejection, respond } from './respond.js'
import type { Shared } from './rooms.js'

export interface Ask {
  id: string
  message: unknown
  /** What its frame counts for. */
  bytes: number
  context: HandlerContext
  codec: Codec | undefined
}

/** One connection's requests, from the handler's call until their responses are sent or stored. */
export class Asks {
  readonly #shared: Shared
  #bytes = 0
  #refusing = false

  constructor(shared: Shared) {
    this.#shared = shared
  }

  /** Gives `deliver` the handler's response. One request may pass the limit, so that the largest can be made. */
  run({ id, message, bytes, context, codec = 'msgpack' }: Ask, deliver: (response: Frame) => unknown): void {
    const { handler, rules, note, track } = this.#shared
    const { maxPendingBytes } = rules
    const wasRefusing = this.#refusing
    // To stop reading would also hold back the pings, and any message that a handler is waiting for.
    if ((this.#refusing = this.#bytes > maxPendingBytes)) {
      const why = `their connection has more than maxPendingBytes (${maxPendingBytes}) unanswered.`
      if (!wasRefusing) note('Refusing requests', context.room, { why })
      const sentence = 'Too many requests await their responses, so this one was not run. Ask again later.'
      return void deliver(rejection(id, codec, sentence))
    }
    const failed = (error: unknown): void => note('The handler failed', context.room, { error })
    this.#bytes += bytes
    track(
      respond(id, () => handler(message, { ...context }), { codec, limits: rules, failed }).then(
        async (response) => {
          this.#bytes += response.length
          await deliver(response)
          this.#bytes -= bytes + response.length
        },
      ),
    )
  }
}
