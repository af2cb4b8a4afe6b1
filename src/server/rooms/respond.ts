import type { Codec, Limits } from '../../util/clone.js'
import { encode, type Frame } from '../../wire/codec.js'
import { checkMessage, FAILURE, RESPONSE } from '../../wire/frames.js'

export interface Responder {
  codec: Codec
  limits: Limits
  failed: (error: unknown) => void
}

/** The station's own frames must fit, however low the limits are. */
const UNLIMITED: Limits = { maxMessageBytes: Infinity, maxDepth: Infinity }

export const ownFrame = (value: unknown[], codec: Codec): Frame => encode(value, codec, UNLIMITED)

/** The response that rejects request `id`. `why` is a sentence, and then an error's code if that is not `refused`. */
export const rejection = (id: string, codec: Codec, ...why: string[]): Frame =>
  ownFrame([RESPONSE, id, [FAILURE, ...why]], codec)

/** What a client may be told of an error in the user's code. */
export function sentenceFor(error: unknown, culprit: string): string {
  const { expose, message } = Object(error) as { expose?: unknown; message?: unknown }
  return expose === true ? String(message) : `The station's ${culprit} failed. See the station's log.`
}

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
    return rejection(id, codec, sentenceFor(error, 'handler'))
  }
}
