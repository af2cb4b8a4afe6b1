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
  engine.addEventListener('gap', onGap, { signal })
}
