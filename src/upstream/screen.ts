import type { StationError } from '../errors.js'
import type { Settings } from '../options.js'
import type { Fault } from '../protocol/messages.js'
import { describeError } from '../util/text.js'
import { responseIn, splitFrame, valueOf, type Inbound } from '../wire/dialect.js'
import { faultOf } from './faults.js'

export interface ScreenDeps {
  settings: Settings
  /** Writes a message to this socket, ahead of the queue. */
  send: (message: unknown) => void
  onFault(fault: Fault): void
}

/** Does to one frame what only the leader does: runs the user's codec on it, and then `intercept` on each message. */
export function screen(frame: Inbound, deps: ScreenDeps): { all: Inbound[]; shown: Inbound[] } {
  let all: Inbound[] = []
  try {
    all = splitFrame(frame, deps.settings)
  } catch (error) {
    deps.onFault(faultOf(error as StationError))
  }
  return { all, shown: deps.settings.intercept ? all.filter((each) => !isIntercepted(each, deps)) : all }
}

function isIntercepted(inbound: Inbound, deps: ScreenDeps): boolean {
  const { settings, send } = deps
  let message: unknown
  try {
    message = valueOf(inbound, settings)
    if (responseIn(message, settings)) return false
  } catch {
    // Each member reports a frame that it cannot read.
    return false
  }
  try {
    return settings.intercept?.(message, send) === true
  } catch (cause) {
    deps.onFault(['bad-option', `intercept failed (${describeError(cause)}).`, 'callback'])
    return false
  }
}
