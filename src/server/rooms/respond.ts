// Makes the frames with which the station answers a client: responses, rejections and errors.
import type { StationError, StationErrorCode } from '../../errors.js'
import type { Codec, Limits } from '../../util/clone.js'
import { encode, type Frame } from '../../wire/codec.js'
import { checkMessage, FAILURE, RESPONSE } from '../../wire/frames.js'
import { wrap } from './splice.js'
import { isTopicName } from './topic-rules.js'

const UNLIMITED: Limits = { maxMessageBytes: Infinity, maxDepth: Infinity }

/** Encodes one of the station's own frames, which must be sent however low the limits are. */
export const protocolFrame = (value: unknown[], codec: Codec): Frame => encode(value, codec, UNLIMITED)

/** A client reads a failure without a `code` as `refused`. */
const failure = (text: string, code?: StationErrorCode): string[] =>
  code === undefined ? [FAILURE, text] : [FAILURE, text, code]

/** The frame that tells a client that one of its relays was refused. */
export const failureFrame = (codec: Codec, text: string, code?: StationErrorCode): Frame =>
  protocolFrame(failure(text, code), codec)

/** The frame that tells a client that it may not send one of its messages. */
export function refusalFrame(codec: Codec, { code, message }: StationError, refused: unknown): Frame {
  const text = message.replace(`${code}: `, '')
  const { topic } = Object(refused) as { topic?: unknown }
  return protocolFrame(
    [FAILURE, text, code, { message: text, topic: isTopicName(topic) ? topic : null }],
    codec,
  )
}

/** The response that rejects the request `id`. */
export const rejectionFrame = (id: string, codec: Codec, text: string, code?: StationErrorCode): Frame =>
  protocolFrame([RESPONSE, id, failure(text, code)], codec)

/** What a client is told of an error in the application's code. The message may hold secrets, so it needs `expose`. */
export function publicErrorText(error: unknown, source: 'handler' | 'onMessage'): string {
  const { expose, message } = Object(error) as { expose?: unknown; message?: unknown }
  return expose === true ? String(message) : `The station's ${source} failed. See the station's log.`
}

/** A handler's result that is JSON already, and reaches the client as it is. Every client reads JSON. */
export class EncodedResponse {
  readonly json: string

  constructor(json: string) {
    this.json = json
  }

  /** The rejection of a request. `data` becomes that of the caller's error. */
  static failure(text: string, code: StationErrorCode, data?: unknown): EncodedResponse {
    return new EncodedResponse(JSON.stringify([FAILURE, text, code, data]))
  }
}

/** The response to the request `id`, from what the handler has returned. Throws if that cannot be sent. */
export function responseFrame(id: string, result: unknown, codec: Codec, limits: Limits): Frame {
  if (result instanceof EncodedResponse) return wrap([RESPONSE, id], result.json)
  const response = result ?? null
  checkMessage(response)
  return encode(response, codec, limits, [RESPONSE, id])
}
