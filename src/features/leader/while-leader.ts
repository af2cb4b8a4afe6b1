import { errorOf } from '../../errors.js'
import { errorReporter } from '../../events.js'
import { childOf } from '../../util/abort.js'
import { describeError } from '../../util/text.js'
import { callable } from '../../util/validate.js'
import { checkArgument, checkOptionsWithSignal } from '../checks.js'
import { follow, type Engine, type Station } from '../follow.js'
import { RpcServer, type Call } from './rpc-server.js'

/** What the work of `whileLeader` is given for one term as leader. */
export interface LeaderTerm {
  /** Aborts when this member stops leading. */
  signal: AbortSignal
  /** Returns the call that is being served. Use it at the start of a method, before any `await`. */
  call: () => Call | undefined
}

/** Work that runs in the leader. It may return an object of methods for `callLeader`, or a function that cleans up. */
export type LeaderWork = (term: LeaderTerm) => unknown

const rpcServers = /* @__PURE__ */ new WeakMap<Engine, RpcServer>()

function rpcServerOf(engine: Engine): RpcServer {
  const server = rpcServers.get(engine) ?? new RpcServer(engine)
  rpcServers.set(engine, server)
  return server
}

/**
 * Runs `work` each time that this member starts to lead. Returns a function that stops it for good.
 *
 * @example
 * whileLeader(station, ({ signal }) => {
 *   const timer = setInterval(poll, 5000)
 *   signal.addEventListener('abort', () => clearInterval(timer))
 *   return { add: (a, b) => a + b }
 * })
 */
export function whileLeader(
  station: Station,
  work: LeaderWork,
  options?: { signal?: AbortSignal },
): () => void {
  checkArgument('work', work, callable)
  const lifetime = follow(station, checkOptionsWithSignal(options).signal, (engine, engineSignal) => {
    const server = rpcServerOf(engine)
    const report = errorReporter(engine)
    let term: AbortController | undefined

    const runWork = async (signal: AbortSignal): Promise<void> => {
      const setMethods = server.register(signal)
      const fail = (error: unknown): void => {
        // Work that the signal cuts short, such as a fetch, throws the signal's reason. That is not a failure.
        if (signal.aborted && error === signal.reason) return
        report(
          errorOf('bad-option', 'callback', `whileLeader's work failed (${describeError(error)}).`, {
            data: error,
            cause: error,
          }),
        )
      }
      let result: unknown
      try {
        // Wait until whileLeader has returned, so that the work can use the function that stops it.
        await Promise.resolve()
        if (!signal.aborted) result = await work({ signal, call: () => server.currentCall })
      } catch (error) {
        fail(error)
      }
      setMethods(typeof result === 'object' && result !== null ? result : {})
      if (typeof result !== 'function') return
      const cleanUp = (): void => {
        new Promise((resolve) => resolve((result as () => unknown)())).catch(fail)
      }
      if (signal.aborted) cleanUp()
      else signal.addEventListener('abort', cleanUp)
    }

    const onLeaderChange = (): void => {
      term?.abort()
      if (!engine.leader) return
      term = childOf(engineSignal)
      void runWork(term.signal)
    }
    engine.addEventListener('leaderchange', onLeaderChange, { signal: engineSignal })
    onLeaderChange()
  })
  return () => lifetime.abort()
}
