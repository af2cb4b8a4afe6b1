import type { CarriedError } from '../carried-error.js'

export const CALLS = 'calls'

/*
 * A call has two steps. The caller asks, as often as it likes and of any leader, whether the method is there. Only
 * after an offer does it send `run`, once, to the leader that offered. So a call that no leader was ready for can wait
 * for the next, and one that may have started is never sent again.
 *
 * Members of other releases read these, so a field may be added, and none changed.
 */
export interface CallNote {
  /** From the caller: `ask`, `run`, `abort` and `wait`. From the leader: the rest, and `ready` to all. */
  kind: 'ask' | 'run' | 'abort' | 'wait' | 'offer' | 'return' | 'throw' | 'ready'
  id: string
  name: string
  args: unknown[]
  value: unknown
  error: CarriedError
}
