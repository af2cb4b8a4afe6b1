import type { Transport } from '../../options.js'
import { toJson } from '../../util/json.js'
import { checkOptions, listOf, nonEmptyString } from '../checks.js'
import { httpRules, toHttp, type HttpOptions } from './http.js'
import { createPostSender } from './post-sender.js'

export interface EventSourceOptions extends HttpOptions {
  /** The named events to listen for. Each arrives as `{ topic: name, data }`. */
  events?: string[]
}

function parseJsonOrText(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

/**
 * A transport that reads server-sent events, and posts what the members send.
 *
 * @example
 * new StationClient('/feed', { transport: eventSource(), codec: 'json' })
 */
export function eventSource(given?: EventSourceOptions): Transport {
  const options = checkOptions(given, { ...httpRules, events: listOf(nonEmptyString) })
  return (attempt) => {
    const { url, signal, opened, received, ended } = attempt
    const source = new EventSource(toHttp(url), { withCredentials: options.withCredentials })
    // The server may name its own events `open` or `error` too. They have data, and those of the connection do not.
    const onConnectionEvent = (type: string, callback: () => void): void =>
      source.addEventListener(type, (event: Event) => {
        if (!('data' in event)) callback()
      })
    const onServerEvent = (type: string, callback: (data: string) => void): void =>
      source.addEventListener(type, (event: Event) => {
        if ('data' in event) callback(event.data as string)
      })

    onConnectionEvent('open', opened)
    // The engine retries, rather than the EventSource, so that its backoff and a new handshake apply.
    onConnectionEvent('error', ended)
    onServerEvent('message', (data) => {
      if (data) received(data)
    })
    for (const topic of new Set(options.events)) {
      if (topic === 'message') continue
      onServerEvent(topic, (data) => received(toJson({ topic, data: parseJsonOrText(data) })))
    }
    signal.addEventListener('abort', () => source.close())
    return createPostSender(attempt, options)
  }
}
