import { checkArgument } from '../checks.js'
import { isEqual } from '../is-equal.js'
import { dataOf, entriesOf, recordRule, type Fields } from './data.js'
import { isDeletion, isSeed, Registers, type RegisterWrite } from './registers.js'

export interface Migration {
  migrate(state: Fields, from: number): unknown
  /** The value of a register that holds these writes. */
  valueOf(writes: RegisterWrite[]): unknown
}

export interface InheritanceDeps {
  version: number
  writerId: string
  registers: Registers
  /** Writes and posts all of `writes`, or throws. */
  publish(writes: RegisterWrite[]): void
  onFailure(thrown: unknown): void
}

/** Starts a new version of a state from the newest older one that a member or storage has. That happens once at most. */
export class Inheritance {
  /** Without it, a new version starts from its own starting values. */
  migration?: Migration
  readonly #deps: InheritanceDeps
  #older?: { version: number; registers: Registers }
  #isOver = false

  constructor(deps: InheritanceDeps) {
    this.#deps = deps
  }

  /** Whether the state of `version` would be of use. */
  wants(version: number): boolean {
    if (this.#isOver || !this.migration || version >= this.#deps.version) return false
    return version >= (this.#older?.version ?? 0) && this.#deps.registers.writes.every(isSeed)
  }

  offer(version: number, writes: RegisterWrite[]): void {
    if (!this.wants(version) || writes.length === 0) return
    if (this.#older?.version !== version) this.#older = { version, registers: new Registers() }
    this.#older.registers.add(writes)
  }

  /** This version has been started already, by another member or an earlier page. */
  decline(): void {
    this.#isOver = true
    this.#older = undefined
  }

  /**
   * Migrates what has been offered. With `canRetry`, a failure is not reported: storage lacks the older version's starting
   * values, and a member that has them may yet answer.
   */
  claim({ canRetry = false } = {}): void {
    const older = this.#older
    if (!older || !this.wants(older.version)) return
    older.registers.clear(this.#deps.registers.clearedAt)
    try {
      if (older.registers.keys.length > 0) this.#deps.publish(this.#migrated(older.registers, older.version))
    } catch (error) {
      if (canRetry) return
      this.#deps.onFailure(error)
    }
    this.decline()
  }

  /** Each write keeps the clock of the one that it comes from, so it loses to all that the new version has written since. */
  #migrated(older: Registers, from: number): RegisterWrite[] {
    const { writerId, registers } = this.#deps
    const sources = new Map<string, RegisterWrite>()
    for (const write of older.writes)
      sources.set(write.key, { ...write, value: this.migration?.valueOf(older.writesTo(write.key)) })
    const present = [...sources.values()].filter((write) => !isDeletion(write))
    const result = this.migration?.migrate(
      Object.fromEntries(present.map(({ key, value }) => [key, dataOf(value)])),
      from,
    )
    checkArgument("migrate's result", result, recordRule)
    const values = entriesOf(result as Fields)
    for (const source of sources.values())
      if (isDeletion(source) && !values.has(source.key)) values.set(source.key, undefined)
    let newestClock = -Infinity
    for (const { clock } of sources.values()) newestClock = Math.max(newestClock, clock)

    return [...values].map(([key, value]) => {
      const source = sources.get(key)
      const isUnchanged = isEqual(source?.value, value)
      // A starting value that has changed may now hold what the user wrote under another key.
      const clock = source && (isUnchanged || !isSeed(source)) ? source.clock : newestClock
      const ids = isUnchanged ? source?.ids : undefined
      const epoch = clock < 0 ? registers.clearedAt : undefined
      return { key, clock, by: writerId, floor: clock - 1, value, ids, epoch, migrated: true }
    })
  }
}
