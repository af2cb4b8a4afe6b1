import type { Transport } from '../../options.js'
import { checkOptions, listOf, word } from '../checks.js'
import { httpRules, toHttp, type HttpOptions } from './http.js'
import { poster } from './poster.js'

export interface EventSourceOptions extends HttpOptions {
  /** The named events to listen for. Each arrives as `{ topic: name, data }`. */
  events?: string[]
}

function dataOf(text: string): unknown {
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
  const options = checkOptions(given, { ...httpRules, events: listOf(word) })
  return (attempt) => {
    const { url, signal, opened, received, ended } = attempt
    const source = new EventSource(toHttp(url), { withCredentials: options.withCredentials })
    // The server may name an event `open` or `error` too. Only its own have data.
    const on = (type: string, hasData: boolean, then: (data: string) => void): void =>
      source.addEventListener(type, (event) => 'data' in event === hasData && then(event.data as string))
    on('open', false, () => opened())
    // The engine makes the next attempt, with its backoff and a new handshake.
    on('error', false, () => ended())
    on('message', true, (data) => data && received(data))
    for (const topic of new Set(options.events))
      if (topic !== 'message')
        on(topic, true, (data) => received(JSON.stringify({ topic, data: dataOf(data) })))
    signal.addEventListener('abort', () => source.close())
    return poster(attempt, options)
  }
}
