import type { Frame, Transport } from '../../options.js'
import { childOf } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { between, flag, LONGEST_MS } from '../../util/validate.js'
import { checkOptions } from '../checks.js'
import { isEqual } from '../is-equal.js'
import {
  abortWhenStalled,
  closeCodeOf,
  httpRules,
  readFrame,
  requestInitOf,
  toHttp,
  type HttpOptions,
} from './http.js'
import { createPostSender } from './post-sender.js'

const DEFAULT_INTERVAL_MS = 5000
/**
 * A long poll gets no headers until the server has a message. So the connection counts as open once a request has
 * lasted this long without being refused.
 */
const LONG_POLL_OPEN_MS = 1000

export interface PollingOptions extends HttpOptions {
  /** The wait between a response and the next request. 5 s by default, and 0 for long polling. */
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
  const { intervalMs = DEFAULT_INTERVAL_MS, changesOnly } = options
  const isLongPolling = !intervalMs
  return (attempt) => {
    const { url, signal, opened, received, ended } = attempt
    let lastFrame: Frame | undefined

    const poll = async (): Promise<void> => {
      const request = childOf(signal)
      const onProgress = abortWhenStalled(request, options)
      if (isLongPolling) runtime.after(LONG_POLL_OPEN_MS, request.signal, opened)
      try {
        const init = await requestInitOf(options)
        const response = await fetch(toHttp(url), { ...init, cache: 'no-cache', signal: request.signal })
        if (!response.ok) return ended(closeCodeOf(response))
        opened()
        const frame = await readFrame(response, onProgress)
        if (frame && !(changesOnly && isEqual(frame, lastFrame))) received(frame)
        lastFrame = frame ?? lastFrame
      } catch {
        return ended()
      } finally {
        request.abort()
      }
      // Browsers slow down a hidden page's timers, so the next long poll starts without one.
      if (isLongPolling) void poll()
      else runtime.after(intervalMs, signal, () => void poll())
    }

    void poll()
    return createPostSender(attempt, options)
  }
}
