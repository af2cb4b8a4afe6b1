import type { ExtensionPort } from '../client.js'
import { AbortScopes } from '../util/abort.js'
import { runtime } from '../util/runtime.js'
import type { Engine } from './follow.js'

/** How long the others get to answer. One that hangs, or does not run the feature, never does. */
export const ANSWER_MS = 1000
/** A member can win the lead a moment before it has heard of the others. */
export const ALONE_MS = 30

/** A newcomer's wait for the answers of the other members. */
export class RollCall {
  readonly #engine: Engine
  readonly #port: () => ExtensionPort
  readonly #ended: () => void
  readonly #steps: AbortScopes
  #call?: { signal: AbortSignal; answered: Set<string>; isPatient?: () => boolean }

  constructor(engine: Engine, port: () => ExtensionPort, life: AbortSignal, ended: () => void) {
    this.#engine = engine
    this.#port = port
    this.#ended = ended
    this.#steps = new AbortScopes(life)
  }

  get isOpen(): boolean {
    return !!this.#call
  }

  /** While `isPatient` says so, it waits on though every member has answered. */
  open(isPatient?: () => boolean): void {
    const signal = this.#steps.next()
    this.#call = { signal, answered: new Set(), isPatient }
    runtime.after(ANSWER_MS, signal, () => this.end())
    this.look()
  }

  /** Ends the wait if the last answer is in. Call it when one comes, and when the members or the lead change. */
  look(answered?: string): void {
    const call = this.#call
    if (answered) call?.answered.add(answered)
    if (!call || !this.#isComplete) return
    if (call.answered.size) this.end()
    else runtime.after(ALONE_MS, call.signal, () => this.#isComplete && this.end())
  }

  end(): void {
    if (!this.#call) return
    this.#call = undefined
    this.#steps.end()
    this.#ended()
  }

  get #isComplete(): boolean {
    const port = this.#port()
    const isIn = (id?: string): boolean => id === this.#engine.id || !!(id && this.#call?.answered.has(id))
    return !this.#call?.isPatient?.() && [port.leader(), ...port.members()].every(isIn)
  }
}
