import { AbortScopes } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { onPossibleLoss } from '../on-possible-loss.js'
import { Registers, type RegisterWrite } from './registers.js'
import { deserializeWrites } from './serialize.js'

/** The longest that a follower waits to see whether another member sends the same note. */
const MAX_JITTER_MS = 150

/** What goes through the station. Other releases read these notes, so a field may be added but never changed. */
export interface DeviceNote {
  cells: RegisterWrite[]
  /** `cells` is all that the sender has, and it asks for the writes that it lacks. */
  ask?: boolean
  /** `cells` is what a device that asked was lacking. */
  answer?: boolean
}

export interface DeviceSyncDeps {
  engine: Engine
  signal: AbortSignal
  /** All of this member's writes that may go to the station. */
  sharedWrites(): RegisterWrite[]
  /** Sends a note to the station. It must also tell the other members, because the station does not echo it. */
  send(note: DeviceNote): void
  /** Takes writes from another device. `isAnswer` says that they complete an answer. */
  receive(writes: RegisterWrite[], isAnswer: boolean): void
}

/**
 * Keeps a state in step with other devices, through a station that only passes messages on. Nothing is queued during
 * an outage. Instead, each new connection starts with a request that holds all of this device's writes, and the other
 * devices answer with the rest. Any member could send a request or an answer, so each follower waits a random time
 * and sends nothing if another member has already done so.
 */
export class DeviceSync {
  readonly #deps: DeviceSyncDeps
  /** Cancels this member's request while it is waiting to be sent. */
  readonly #requestScopes: AbortScopes
  /** For each request that this member has yet to answer, the writes that its device is known to have. */
  readonly #requesters = new Set<Registers>()

  constructor(deps: DeviceSyncDeps) {
    const { engine, signal } = deps
    this.#deps = deps
    this.#requestScopes = new AbortScopes(signal)
    onPossibleLoss(engine, signal, () => this.request())
  }

  /** Asks the other devices for the writes that this one lacks. */
  request(): void {
    const { engine } = this.#deps
    const signal = this.#requestScopes.next()
    const sendRequest = (): void => this.#send({ cells: this.#deps.sharedWrites(), ask: true })
    if (!engine.online) return
    if (engine.leader) {
      queueMicrotask(() => {
        if (!signal.aborted) sendRequest()
      })
    } else {
      this.#afterJitter(signal, sendRequest)
    }
  }

  sendWrites(writes: RegisterWrite[]): void {
    if (writes.length > 0) this.#send({ cells: writes })
  }

  /**
   * Records writes that have passed through the station, so that no answer repeats them. If they were another
   * member's request, and include all that this member has, then this member's own request is cancelled.
   */
  observe(writes: RegisterWrite[], isRequest?: boolean): void {
    for (const requester of this.#requesters) requester.add(writes)
    if (isRequest && this.#missingFrom(new Registers(writes)).length === 0) this.#requestScopes.end()
  }

  onStationNote(note: unknown): void {
    const { cells, ask, answer } = fieldsOf<DeviceNote>(note)
    const { writes } = deserializeWrites(cells)
    this.observe(writes)
    this.#deps.receive(writes, !!answer)
    if (ask) this.#scheduleAnswer(new Registers(writes))
  }

  #scheduleAnswer(requester: Registers): void {
    this.#requesters.add(requester)
    this.#afterJitter(this.#deps.signal, () => {
      this.#requesters.delete(requester)
      const missing = this.#missingFrom(requester)
      if (missing.length > 0) this.#send({ cells: missing, answer: true })
    })
  }

  #missingFrom(other: Registers): RegisterWrite[] {
    return this.#deps.sharedWrites().filter((write) => other.lacks(write))
  }

  #send(note: DeviceNote): void {
    if (!this.#deps.engine.online) return
    this.observe(note.cells)
    this.#deps.send(note)
  }

  /** The leader goes first. A follower waits for between half and all of `MAX_JITTER_MS`. */
  #afterJitter(signal: AbortSignal, callback: () => void): void {
    const delayMs = this.#deps.engine.leader ? 0 : (MAX_JITTER_MS * (1 + runtime.random())) / 2
    runtime.after(delayMs, signal, callback)
  }
}
