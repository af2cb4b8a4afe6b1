import type { SerializedError } from '../serialized-error.js'

/** The name of the extension that carries calls to the leader. */
export const CALLS = 'calls'

/**
 * The RPC protocol between `callLeader` and `whileLeader`.
 *
 * A call has two steps, so that it runs at most once. First the caller asks whether the leader has the method, which is
 * safe to repeat with any leader. Only after an offer does it send `run`, once, to the leader that offered. So a call
 * that no leader was ready for can wait for the next one, and a call that may have started is never sent again.
 *
 * Members of other releases read these notes. A field may be added, but none may be changed.
 */
export interface CallNote {
  /**
   * From the caller:
   * - `ask`: does the leader have the method `name`?
   * - `run`: run that method with `args`.
   * - `abort`: the caller has given up on a running call.
   * - `wait`: the caller is still waiting. The leader answers only if it is not running the call.
   *
   * From the leader:
   * - `offer`: it has the method.
   * - `return` and `throw`: the call has ended with `value` or `error`.
   * - `ready`, to all members: it may have new methods, so waiting callers should ask again.
   */
  kind: 'ask' | 'run' | 'abort' | 'wait' | 'offer' | 'return' | 'throw' | 'ready'
  id: string
  name: string
  args: unknown[]
  value: unknown
  error: SerializedError
}
