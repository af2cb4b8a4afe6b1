// `transact` and `request` are one call with two contracts. This file has what they add to the backend's own.

import { notSentError, timeoutError, type StationError } from '../errors.js'
import { readOptions, REQUEST_TIMEOUT_MS, type RequestOptions } from '../options.js'
import { abortQuietly, childOf } from '../util/abort.js'
import type { Clock } from '../util/timer.js'

type Asked = Promise<unknown> | false

/** Calls `ask` with a signal that also aborts after `timeoutMs`, if that is given. */
export function withTimeout(
  clock: Clock,
  timeoutMs: number | undefined,
  signal: AbortSignal | undefined,
  ask: (signal: AbortSignal | undefined) => Asked,
): Asked {
  if (timeoutMs === undefined) return ask(signal)
  const limit = childOf(signal)
  let asked: Asked = false
  try {
    asked = ask(limit.signal)
  } finally {
    const end = (): void => abortQuietly(limit)
    clock.after(timeoutMs, limit.signal, () => limit.abort(timeoutError()))
    if (asked) asked.then(end, end)
    else end()
  }
  return asked
}

export interface RequestContext {
  /** Why nothing can be sent, unless that is only for want of a connection. */
  unsentError(): StationError | undefined
  /** Whether a request that is still pending is known not to have been written. */
  isStillQueued(): boolean
}

/** Gives a `transact` the contract of `request`. `ask` throws if it refuses the request. */
export async function asRequest(
  ask: (options: RequestOptions) => Asked,
  options: RequestOptions | undefined,
  context: RequestContext,
): Promise<unknown> {
  let mayHaveBeenSent = false
  try {
    const asked = ask({ timeoutMs: REQUEST_TIMEOUT_MS, ...readOptions(options, ['signal', 'timeoutMs']) })
    mayHaveBeenSent = true
    const response = await asked
    if (response !== false) return response
    mayHaveBeenSent = false
    throw context.unsentError() ?? notSentError()
  } catch (thrown) {
    const error = thrown as StationError | undefined
    // The reason of the caller's own signal is left as it is.
    if (error?.name !== 'StationError' || error === options?.signal?.reason) throw thrown
    if (error.reason === 'false-response') return false
    const hasTimedOutUnsent = error.reason === 'timeout' && context.isStillQueued()
    throw Object.assign(error, { sent: mayHaveBeenSent && !hasTimedOutUnsent })
  }
}
