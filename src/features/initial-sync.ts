import type { ExtensionPort } from '../client.js'
import { AbortScopes, unlessAborted } from '../util/abort.js'
import { runtime } from '../util/runtime.js'
import type { Engine } from './follow.js'

/** How long the other members get to answer. A member that hangs, or does not run the feature, never answers. */
export const ANSWER_MS = 1000
/** How long a member that seems to be alone still waits. It can win the lead just before it hears of the others. */
export const ALONE_MS = 30

/** Calls `callback` once this member has read the notes that are on their way. An earlier engine cannot tell, and does not wait. */
export function whenCaughtUp(port: ExtensionPort, signal: AbortSignal, callback: () => void): void {
  if (port.catchUp) port.catchUp(unlessAborted(signal, callback))
  else queueMicrotask(unlessAborted(signal, callback))
}

/** A time limit for an answer. It does not run out on an answer that has been sent, and that this member has yet to read. */
export function afterListening(
  getPort: () => ExtensionPort,
  ms: number,
  signal: AbortSignal,
  callback: () => void,
): void {
  runtime.after(ms, signal, () => whenCaughtUp(getPort(), signal, callback))
}

interface Round {
  /** Aborts when the round ends, or another starts. */
  signal: AbortSignal
  /** The ids of the members that have answered. */
  answered: Set<string>
  shouldKeepWaiting?: () => boolean
}

/**
 * The wait of a new or returning member for the others' state. The feature sends the question and reads the answers.
 * This class only decides when the wait is over.
 */
export class InitialSync {
  readonly #engine: Engine
  readonly #getPort: () => ExtensionPort
  readonly #onFinish: () => void
  readonly #roundScopes: AbortScopes
  readonly #deadlines: AbortScopes
  #round?: Round

  constructor(engine: Engine, getPort: () => ExtensionPort, signal: AbortSignal, onFinish: () => void) {
    this.#engine = engine
    this.#getPort = getPort
    this.#onFinish = onFinish
    this.#roundScopes = new AbortScopes(signal)
    this.#deadlines = new AbortScopes(signal)
  }

  get isWaiting(): boolean {
    return this.#round !== undefined
  }

  /** While `shouldKeepWaiting` returns true, the wait goes on up to its time limit even if every member has answered. */
  start(shouldKeepWaiting?: () => boolean): void {
    const signal = this.#roundScopes.next()
    this.#round = { signal, answered: new Set(), shouldKeepWaiting }
    this.setDeadline(ANSWER_MS)
    this.check()
  }

  /** Has the present wait end after `ms` from now, at the latest. */
  setDeadline(ms: number): void {
    if (this.#round) afterListening(this.#getPort, ms, this.#deadlines.next(), () => this.finish())
  }

  /** Finishes if no answer is missing. Call it with the sender of each answer, and when the members or leader change. */
  check(answeredBy?: string): void {
    const round = this.#round
    if (!round) return
    if (answeredBy) round.answered.add(answeredBy)
    if (!this.#isComplete) return
    if (round.answered.size > 0) {
      this.finish()
      return
    }
    runtime.after(ALONE_MS, round.signal, () => {
      if (this.#isComplete) this.finish()
    })
  }

  finish(): void {
    if (!this.#round) return
    this.#round = undefined
    this.#roundScopes.end()
    this.#deadlines.end()
    this.#onFinish()
  }

  /** This is false while there is no leader, because the member may not have heard of the others yet. */
  get #isComplete(): boolean {
    const port = this.#getPort()
    if (this.#round?.shouldKeepWaiting?.()) return false
    return [port.leader(), ...port.members()].every((id) => this.#isAccountedFor(id))
  }

  #isAccountedFor(id: string | undefined): boolean {
    if (id === this.#engine.id) return true
    return id !== undefined && !!this.#round?.answered.has(id)
  }
}
