import { StationError } from '../../errors.js'
import { errorReporter } from '../../events.js'
import { childOf } from '../../util/abort.js'
import { describeError } from '../../util/text.js'
import { callable } from '../../util/validate.js'
import { checkArgument, checkStoppable } from '../checks.js'
import { follow, type Engine, type Station } from '../follow.js'
import { Desk, type Call } from './desk.js'

export interface Turn {
  /** Aborts when this member stops leading. */
  signal: AbortSignal
  /** The call that is being served. Ask at the start of a method, before any `await`. */
  call: () => Call | undefined
}

/** It may return methods for `callLeader`, or a function that cleans up. */
export type LeaderWork = (turn: Turn) => unknown

const desks = /* @__PURE__ */ new WeakMap<Engine, Desk>()

/**
 * Runs `work` each time that this member starts to lead. Returns what stops it for good.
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
  const life = follow(station, checkStoppable(options).signal, (engine, stay) => {
    const desk = desks.get(engine) ?? new Desk(engine)
    desks.set(engine, desk)
    const report = errorReporter(engine)
    let turn: AbortController | undefined

    const run = async (signal: AbortSignal): Promise<void> => {
      const offer = desk.open(signal)
      const fail = (error: unknown): void => {
        // Work that is cut short, such as a fetch, throws the signal's reason.
        if (signal.aborted && error === signal.reason) return
        report(new StationError('bad-option', `whileLeader's work failed (${describeError(error)}).`, error))
      }
      let result: unknown
      try {
        // In a turn of its own, where the caller has the function that stops it.
        await Promise.resolve()
        if (!signal.aborted) result = await work({ signal, call: () => desk.current })
      } catch (error) {
        fail(error)
      }
      offer((typeof result === 'object' && result) || {})
      if (typeof result !== 'function') return
      const cleanUp = (): void =>
        void new Promise((resolve) => resolve((result as () => unknown)())).catch(fail)
      if (signal.aborted) cleanUp()
      else signal.addEventListener('abort', cleanUp)
    }

    const look = (): void => {
      turn?.abort()
      if (engine.leader) void run((turn = childOf(stay)).signal)
    }
    engine.addEventListener('leaderchange', look, { signal: stay })
    look()
  })
  return () => life.abort()
}
