import type { StationGapEvent } from '../events.js'
import type { Engine } from './follow.js'

/** The gaps that come together with the status `online`. */
const WITH_ONLINE = ['navigation', 'reconnected', 'suspended']

/** Calls `callback` at each change of status, and at each gap that does not come with one. */
export function onPossibleLoss(engine: Engine, signal: AbortSignal, callback: () => void): void {
  const onGap = ({ reason }: StationGapEvent): void => {
    if (!WITH_ONLINE.includes(reason)) callback()
  }
  engine.addEventListener('statuschange', callback, { signal })
  // The engine's own method would take this for the page's listener, and raise a new page's pushes too early.
  EventTarget.prototype.addEventListener.call(engine, 'gap', onGap as EventListener, { signal })
}
