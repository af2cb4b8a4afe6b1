import { createParser, type EventSourceMessage } from 'eventsource-parser'
import { REASON } from '../../extensions.js'
import type { Attempt, Transport } from '../../options.js'
import { toJson } from '../../util/json.js'
import type { Rule } from '../../util/validate.js'
import { checkOptions, fieldsOf, listOf, nonEmptyString } from '../checks.js'
import { closeCodeOf, httpRules, requestInitOf, toHttp, type HttpOptions } from './http.js'
import { createPostSender } from './post-sender.js'

export interface EventSourceOptions extends HttpOptions {
  /** The named events to pass on, each as `{ topic: name, data }`. With `*`, all are. */
  events?: string[] | '*'
}

/** This transport's cursor. */
interface Place {
  lastEventId: string
}

/** The status with which a server says that there will be no more events. */
const NO_CONTENT = 204
const NOT_A_STREAM = `${REASON}The server did not answer with an event stream. Check the address, and that the user is logged in.`

const [isNameList, nameList] = /* @__PURE__ */ listOf(nonEmptyString)
const eventsRule: Rule = [(value) => value === '*' || isNameList(value), `${nameList}, or "*"`]

function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** A header's value is bytes, and the standard has the id in UTF-8. */
const asHeader = (text: string): string => String.fromCharCode(...new TextEncoder().encode(text))

/**
 * Opens the stream, and says whether the server was given `lastEventId`. A server of another origin may not allow that
 * header, since a browser's own EventSource does not ask for leave to send it.
 */
async function openStream(
  { url, signal }: Attempt,
  options: HttpOptions,
  lastEventId: string | undefined,
): Promise<{ response: Response; resumed: boolean }> {
  const address = toHttp(url)
  const request = async (headers?: Record<string, string>): Promise<Response> => {
    const init = await requestInitOf(options, { accept: 'text/event-stream', ...headers })
    return fetch(address, { ...init, cache: 'no-store', signal })
  }
  if (!lastEventId) return { response: await request(), resumed: false }
  try {
    return { response: await request({ 'last-event-id': asHeader(lastEventId) }), resumed: true }
  } catch (error) {
    if (new URL(address).origin === globalThis.location?.origin) throw error
    const response = await request()
    // The server may only have come back between the two requests.
    const second = await request({ 'last-event-id': asHeader(lastEventId) }).catch(() => undefined)
    if (second) void response.body?.cancel()
    return { response: second ?? response, resumed: !!second }
  }
}

/**
 * Passes one event on, and says whether it was a message. Its text stays as it is for the codec to read, so that `raw` and
 * `bigint` apply to it.
 */
function deliver(
  { codec, received, push }: Attempt,
  { event, data }: EventSourceMessage,
  cursor?: Place,
): boolean {
  const isNamed = !!event && event !== 'message'
  const isParsed = codec === 'json' || codec === 'msgpack'
  if (!isNamed && !data && isParsed) return false
  if (!isNamed) received(data, { cursor })
  else if (!isParsed) void push({ topic: event, data }, cursor)
  else received(`{"topic":${toJson(event)},"data":${isJson(data) ? data : toJson(data)}}`, { cursor })
  return true
}

/**
 * A transport that reads server-sent events, and posts what the members send. Whichever member connects next gives the
 * server the last event's id.
 *
 * @example
 * new StationClient('/feed', { transport: eventSource(), codec: 'json' })
 */
export function eventSource(given?: EventSourceOptions): Transport {
  const options = checkOptions(given, { ...httpRules, events: eventsRule })
  const names = [options.events ?? []].flat()
  const isWanted = ({ event = 'message' }: EventSourceMessage): boolean =>
    event === 'message' || names.includes('*') || names.includes(event)
  /** The server's last `retry` field. */
  let retryMs: number | undefined

  const read = async (attempt: Attempt): Promise<void> => {
    const { cursor, opened, ended } = attempt
    const { lastEventId } = fieldsOf<Place>(cursor)
    const { response, resumed } = await openStream(attempt, options, lastEventId)
    const { ok, status, headers, body } = response
    if (!ok || status === NO_CONTENT) return ended(closeCodeOf(response), '', { final: ok })
    if (!body || !/^text\/event-stream/i.test(headers.get('content-type') ?? ''))
      return ended(0, NOT_A_STREAM)
    // The `cursor` option has a cursor of its own, which the handshake gives to the server.
    opened({ resumed: resumed || lastEventId === undefined })
    /** An id that no message has taken to the group yet. */
    let place: Place | undefined
    const parser = createParser({
      onId(id) {
        place = { lastEventId: id }
      },
      onEvent(event) {
        if (isWanted(event) && deliver(attempt, event, place)) place = undefined
      },
      onRetry(ms) {
        retryMs = ms
      },
    })
    const reader = body.pipeThrough(new TextDecoderStream()).getReader()
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      parser.feed(chunk.value)
      if (place) opened({ cursor: place })
      place = undefined
    }
    ended(0, '', { retryMs })
  }

  return (attempt) => {
    // The engine retries, so that its backoff and a new handshake apply.
    read(attempt).catch(() => attempt.ended(0, '', { retryMs }))
    return createPostSender(attempt, options)
  }
}
