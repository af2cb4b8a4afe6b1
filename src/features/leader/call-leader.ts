import { errorOf } from '../../errors.js'
import type { WaitOptions } from '../../options.js'
import { childOf } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { duration } from '../../util/validate.js'
import { checkArgument, checkOptionsWithSignal, copyOf, stoppedError, nonEmptyString } from '../checks.js'
import { engineOf, follow, perEngine, type Station } from '../follow.js'
import { RpcClient } from './rpc-client.js'

const DEFAULT_WAIT_MS = 30_000

export interface CallOptions extends WaitOptions {
  /** How long to wait for a leader that has the method. 30 s by default. It does not limit how long the method runs. */
  waitMs?: number
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Any method fits this.
type Method = (...args: any[]) => unknown

const rpcClientOf = /* @__PURE__ */ perEngine((engine, signal) => new RpcClient(engine, signal))

/**
 * Calls a method that the leader's `whileLeader` has returned. A call never runs twice: if the leader changes while the
 * method is running, the call rejects with `interrupted`.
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
  checkArgument('name', name, nonEmptyString)
  checkArgument('args', args, [Array.isArray, 'a list of arguments'])
  const { signal, waitMs = DEFAULT_WAIT_MS } = checkOptionsWithSignal(options, { waitMs: duration })
  const copiedArgs = copyOf(args)
  const call = childOf(signal)
  const waitTimer = childOf(call.signal)
  const abortAsClosed = (): void => call.abort(stoppedError('The call'))
  runtime.after(waitMs, waitTimer.signal, () => {
    const text = `No leader offered "${name}" in time, so it did not run. Call whileLeader in each member that may lead.`
    call.abort(errorOf('refused', 'no-method', text))
  })

  try {
    return await new Promise((resolve, reject) => {
      call.signal.throwIfAborted()
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- The reason is the caller's own.
      call.signal.addEventListener('abort', () => reject(call.signal.reason))
      follow(station, call.signal, (engine, engineSignal) => {
        // A call that was meant for one group must not run in the next.
        engineSignal.addEventListener('abort', abortAsClosed)
        rpcClientOf(engine, engineSignal)
          .call(name, copiedArgs, call.signal, () => waitTimer.abort())
          .then(resolve, reject)
      })
      // A detached element may still get an engine, so its call waits. A closed engine will never have a leader.
      if (engineOf(station)?.status === 'closed') abortAsClosed()
    })
  } finally {
    call.abort()
  }
}
