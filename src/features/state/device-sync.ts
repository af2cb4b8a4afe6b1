import type { Report } from '../../errors.js'
import { AbortScopes } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import type { Engine } from '../follow.js'
import { onPossibleLoss } from '../on-possible-loss.js'
import { stateError } from './errors.js'
import { KeyFilters, type KeyFilter } from './key-filters.js'
import type { DeviceNote, NoteSender, Received } from './notes.js'
import { headOf, isDeletion, Registers, type RegisterWrite } from './registers.js'
import { deserializeWrites, serializeWrites } from './serialize.js'

/** The longest that a follower waits to see whether another member sends the same note. */
const MAX_JITTER_MS = 150

export interface DeviceSyncDeps {
  engine: Engine
  name: string
  signal: AbortSignal
  sender: NoteSender
  registers: Registers
  report: Report
  /** Another device has cleared the state at this clock. */
  onClear(clock: number): void
  onWrites(writes: RegisterWrite[]): void
  /** The writes so far complete an answer. */
  onAnswer(): void
}

/**
 * Keeps a state in step with other devices, through a station that only passes messages on. Nothing is queued during
 * an outage. Instead, each new connection starts with a request that holds all of this device's writes, and the other
 * devices answer with the rest. Any member could send a request or an answer, so each follower waits a random time
 * and sends nothing if another member has already done so.
 */
export class DeviceSync {
  readonly #deps: DeviceSyncDeps
  readonly #keys = new KeyFilters()
  /** Cancels this member's request while it is waiting to be sent. */
  readonly #requestScopes: AbortScopes
  /** For each request that this member has yet to answer, the writes that its device is known to have. */
  readonly #requesters = new Set<Registers>()

  constructor(deps: DeviceSyncDeps) {
    this.#deps = deps
    this.#requestScopes = new AbortScopes(deps.signal)
  }

  get isInUse(): boolean {
    return !this.#keys.isEmpty
  }

  get mayBeAnswered(): boolean {
    return this.isInUse && ['connecting', 'online'].includes(this.#deps.engine.status)
  }

  /** Shares the keys that pass `filter` from here on. */
  share(filterId: string, filter: KeyFilter): void {
    const { engine, signal } = this.#deps
    if (!this.isInUse) onPossibleLoss(engine, signal, () => this.request())
    if (this.#keys.add(filterId, filter)) this.request()
  }

  shares(key: string): boolean {
    return this.#keys.passes(key)
  }

  /** Asks the other devices for the writes that this one lacks. */
  request(): void {
    const { engine } = this.#deps
    const signal = this.#requestScopes.next()
    const sendRequest = (): void => this.#send({ cells: this.#sharedWrites, ask: true })
    if (!engine.online || !this.isInUse) return
    if (engine.leader) {
      queueMicrotask(() => {
        if (!signal.aborted) sendRequest()
      })
    } else {
      this.#afterJitter(signal, sendRequest)
    }
  }

  sendWrites(writes: RegisterWrite[]): void {
    const cells = this.#keys.select(writes)
    if (cells.length > 0) this.#send({ cells })
  }

  /** Every note tells of the last clear, so this sends one even if it has no `resets` for earlier releases. */
  sendClear(resets: RegisterWrite[]): void {
    if (this.isInUse) this.#send({ cells: this.#keys.select(resets) })
  }

  /**
   * Records writes that have passed through the station, so that no answer repeats them. If they were another
   * member's request, and include all that this member has, then this member's own request is cancelled.
   */
  observe(writes: RegisterWrite[], isRequest?: boolean): void {
    for (const requester of this.#requesters) requester.add(writes)
    if (isRequest && this.#missingFrom(new Registers(writes)).length === 0) this.#requestScopes.end()
  }

  onStationNote({ version, clearedAt, note }: Received<DeviceNote>): void {
    if (!this.isInUse) return
    this.#deps.onClear(clearedAt)
    if (version !== this.#deps.sender.version) return
    const { writes } = deserializeWrites(note.cells)
    const shared = this.#keys.select(writes)
    this.observe(writes)
    this.#reportRevived(shared)
    this.#deps.onWrites(shared)
    if (note.answer) this.#deps.onAnswer()
    if (note.ask) this.#scheduleAnswer(new Registers(writes), clearedAt)
  }

  get #sharedWrites(): RegisterWrite[] {
    return this.#keys.select(this.#deps.registers.writes)
  }

  /** Such a key may as well have been written while its device was away, so it is kept. */
  #reportRevived(writes: RegisterWrite[]): void {
    const { name, registers, report } = this.#deps
    const revived = writes.filter((write) => !isDeletion(write) && registers.hasForgotten(write))
    if (revived.length === 0) return
    const problem = 'has old keys from a device that was away for long. They may have been deleted meanwhile.'
    const values = new Map(revived.map(({ key, value }) => [key, value]))
    report(stateError(name, 'interrupted', 'deletions-forgotten', problem, values))
  }

  #scheduleAnswer(requester: Registers, clearedAt: number): void {
    this.#requesters.add(requester)
    this.#afterJitter(this.#deps.signal, () => {
      this.#requesters.delete(requester)
      const missing = this.#missingFrom(requester)
      const hasMissedClear = clearedAt < this.#deps.registers.clearedAt
      if (missing.length > 0 || hasMissedClear) this.#send({ cells: missing, answer: true })
    })
  }

  #missingFrom(other: Registers): RegisterWrite[] {
    return this.#sharedWrites.filter((write) => other.lacks(write))
  }

  #send({ cells, ...flags }: DeviceNote): void {
    const { engine, sender, report } = this.#deps
    if (!engine.online) return
    this.observe(cells)
    sender.postWrites(serializeWrites(cells, report), flags, 'station')
    // The station does not echo a note, so the other members are told of it.
    sender.postWrites(cells.map(headOf), { sent: flags.ask ? 'ask' : 'tell' })
  }

  /** The leader goes first. A follower waits for between half and all of `MAX_JITTER_MS`. */
  #afterJitter(signal: AbortSignal, callback: () => void): void {
    const delayMs = this.#deps.engine.leader ? 0 : (MAX_JITTER_MS * (1 + runtime.random())) / 2
    runtime.after(delayMs, signal, callback)
  }
}
