import type { Frame, Transport } from '../../options.js'
import { childOf } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { between, flag, LONGEST_MS } from '../../util/validate.js'
import { checkOptions } from '../checks.js'
import { isEqual } from '../is-equal.js'
import { codeOf, credentialsOf, frameIn, httpRules, TIMEOUT_MS, toHttp, type HttpOptions } from './http.js'
import { poster } from './poster.js'

const INTERVAL_MS = 5000
/** A server that holds a request sends no headers until it has news. One that has not refused by now is taken to be there. */
const HELD_MS = 1000

export interface PollingOptions extends HttpOptions {
  /** The wait between a response and the next request. 5 s by default, and 0 for a server that holds requests. */
  intervalMs?: number
  /** Leave out a response that equals the one before it. */
  changesOnly?: boolean
}

/**
 * A transport that fetches the address again and again. Each response with a body is one message.
 *
 * @example
 * new StationClient('/status', { transport: polling({ intervalMs: 2000 }), codec: 'json' })
 */
export function polling(given?: PollingOptions): Transport {
  const options = checkOptions(given, { ...httpRules, intervalMs: between(0, LONGEST_MS), changesOnly: flag })
  const { intervalMs = INTERVAL_MS, timeoutMs = TIMEOUT_MS, changesOnly } = options
  return (attempt) => {
    const { url, signal, opened, received, ended } = attempt
    let last: Frame | undefined

    const poll = async (): Promise<void> => {
      const request = childOf(signal)
      runtime.after(timeoutMs, request.signal, () => request.abort())
      if (!intervalMs) runtime.after(HELD_MS, request.signal, opened)
      try {
        const init = {
          cache: 'no-cache',
          credentials: credentialsOf(options),
          signal: request.signal,
        } as const
        const response = await fetch(toHttp(url), init)
        if (!response.ok) return ended(codeOf(response))
        opened()
        const frame = await frameIn(response)
        if (frame && !(changesOnly && isEqual(frame, last))) received(frame)
        last = frame ?? last
      } catch {
        return ended()
      } finally {
        request.abort()
      }
      // A hidden page's timers are slow, so a long poll uses none.
      if (intervalMs) runtime.after(intervalMs, signal, () => void poll())
      else void poll()
    }

    void poll()
    return poster(attempt, options)
  }
}
