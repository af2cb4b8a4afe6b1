import type { IncomingMessage } from 'node:http'
import { encode, type Codec, type Frame } from '../upstream/codec.js'
import type { Limits } from '../upstream/copy-value.js'
import { checkMessage, FAILURE, RESPONSE } from '../upstream/wire.js'

export interface HandlerContext {
  /** The path of the connection's URL, such as `/chat`. */
  room: string
  /** The HTTP request that opened the connection, with its headers and query. */
  request: IncomingMessage
  /** Aborts when the connection closes, after which no response can be delivered. */
  signal: AbortSignal
}

/**
 * Answers a request. If it throws, the caller's promise rejects with the code `refused`. The caller is told
 * the error's message only if the error has `expose: true`.
 */
export type Handler<T = unknown> = (message: T, context: HandlerContext) => unknown

export interface Responder {
  codec: Codec
  limits: Limits
  failed: (error: unknown) => void
}

/** A failure must fit, however low the limits are. */
const UNLIMITED: Limits = { maxMessageBytes: Infinity, maxDepth: Infinity }

/** Makes the response to request `id` from whatever `answer` returns or throws. */
export async function respond(
  id: string,
  answer: () => unknown,
  { codec, limits, failed }: Responder,
): Promise<Frame> {
  try {
    const response = (await answer()) ?? null
    checkMessage(response)
    return encode(response, codec, limits, [RESPONSE, id])
  } catch (error) {
    failed(error)
    const { expose, message } = Object(error) as { expose?: unknown; message?: unknown }
    const sentence =
      expose === true ? String(message) : "The station's handler failed. See the station's log."
    return encode([FAILURE, sentence], codec, UNLIMITED, [RESPONSE, id])
  }
}
