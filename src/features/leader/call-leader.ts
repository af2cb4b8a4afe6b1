import { StationError } from '../../errors.js'
import type { WaitOptions } from '../../options.js'
import { childOf } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { duration } from '../../util/validate.js'
import { checkArgument, checkStoppable, copyOf, stopped, word } from '../checks.js'
import { engineOf, follow, perEngine, type Station } from '../follow.js'
import { Caller } from './caller.js'

const WAIT_MS = 30_000

export interface CallOptions extends WaitOptions {
  /** How long to wait for a leader that has the method. 30 s by default. It is no limit on the method itself. */
  waitMs?: number
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Any method fits this.
type Method = (...args: any[]) => unknown

const callerOf = /* @__PURE__ */ perEngine((engine, signal) => new Caller(engine, signal))

/**
 * Calls a method that the leader's `whileLeader` has returned. It never runs twice: one that a hand-over cuts off
 * rejects with `interrupted`.
 *
 * @example
 * const sum = await callLeader<Methods, 'add'>(station, 'add', [1, 2])
 */
export function callLeader<
  Methods extends { [Name in keyof Methods]: Method } = Record<string, (...args: unknown[]) => unknown>,
  Name extends keyof Methods & string = keyof Methods & string,
>(
  station: Station,
  name: Name,
  ...rest: [] extends Parameters<Methods[Name]>
    ? [args?: Parameters<Methods[Name]>, options?: CallOptions]
    : [args: Parameters<Methods[Name]>, options?: CallOptions]
): Promise<Awaited<ReturnType<Methods[Name]>>>
export async function callLeader(
  station: Station,
  name: string,
  args: unknown[] = [],
  options?: CallOptions,
): Promise<unknown> {
  checkArgument('name', name, word)
  checkArgument('args', args, [Array.isArray, 'a list of arguments'])
  const { signal, waitMs = WAIT_MS } = checkStoppable(options, { waitMs: duration })
  const copy = copyOf(args)
  const call = childOf(signal)
  const waiting = childOf(call.signal)
  const leave = (): void => call.abort(stopped('The call'))
  const unready = `No leader offered "${name}" in time, so it did not run. Call whileLeader in each member that may lead.`
  runtime.after(waitMs, waiting.signal, () => call.abort(new StationError('refused', unready)))

  try {
    return await new Promise((resolve, reject) => {
      call.signal.throwIfAborted()
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- The reason is the caller's own.
      call.signal.addEventListener('abort', () => reject(call.signal.reason))
      follow(station, call.signal, (engine, stay) => {
        // A call that was meant for one group must not run in the next.
        stay.addEventListener('abort', leave)
        callerOf(engine, stay)
          .call(name, copy, call.signal, () => waiting.abort())
          .then(resolve, reject)
      })
      // A detached element has no engine yet, but a closed engine will never have a leader.
      if (engineOf(station)?.status === 'closed') leave()
    })
  } finally {
    call.abort()
  }
}
