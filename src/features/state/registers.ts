import { shortHashOf } from '../../util/hash.js'
import { fieldsOf } from '../checks.js'
import type { ObjectId, Values } from './data.js'

/**
 * One write to the register of one key. Notes and stored items list these in a field called `cells`. Other releases
 * read them on the bus, from the station and in storage, so a field may be added but never changed.
 */
export interface RegisterWrite {
  key: string
  /**
   * A logical clock that is never behind the wall clock. A negative clock marks a seed, which is a starting value.
   * An earlier seed has a higher clock, so the first one wins.
   */
  clock: number
  /** The writer's id. */
  by: string
  /** This write replaces every write to the key whose clock is at most `floor`. */
  floor: number
  /** A version vector above `floor`: this write also replaces each listed writer's writes up to that clock. */
  seen?: [by: string, clock: number][]
  /** Undefined if the write deletes the key. */
  value?: unknown
  /** Which of the writer's objects the value's parts are. Earlier releases omit it. */
  ids?: ObjectId[]
  /** For a seed, the clock of the last clear that its writer knew of. A later clear removes the seed. */
  epoch?: number
  /** The write was made by `migrate`. Two members may both make it, so it is never given to `merge`. */
  migrated?: boolean
  /** A tab has put this write in storage. No other does so again, so storage that is erased stays erased. */
  saved?: boolean
}

/**
 * `since` is the lowest clock that a state has ever had, and `forgottenTo` the highest of a deletion that it has
 * forgotten. A key that it lacks, and that was last written between the two, has been deleted.
 */
export type History = [since: number, forgottenTo: number]

/** How many writers `seen` can list. A write that is older than all of theirs counts as seen. */
export const KEPT_WRITERS = 16
/** How many deletions are always remembered. The older ones are forgotten once there are twice as many. */
export const KEPT_DELETIONS = 1000
/**
 * How far a clock may be ahead of the time. It is centuries, so that a device with a wrong date is still accepted.
 * The limit moves with the time, so there is always room for a write after the highest clock that was accepted.
 */
const MAX_CLOCK_AHEAD_MS = 1e13

export const isClock = (value: unknown, now: number): value is number =>
  Number.isSafeInteger(value) && Math.abs(value as number) < now + MAX_CLOCK_AHEAD_MS

/** Validates a write that came from another member, the station or storage. */
export function isRegisterWrite(candidate: unknown, now: number): candidate is RegisterWrite {
  const { key, clock, by, floor, seen = [] } = fieldsOf<RegisterWrite>(candidate)
  const isEarlierClock = (other: unknown): boolean =>
    Number.isSafeInteger(other) && (other as number) < (clock as number)
  return (
    typeof key === 'string' &&
    key !== '__proto__' &&
    typeof by === 'string' &&
    isClock(clock, now) &&
    isEarlierClock(floor) &&
    Array.isArray(seen) &&
    seen.length <= KEPT_WRITERS &&
    // The spread fills the holes of a sparse array, which `every` would skip.
    [...seen].every((pair) => Array.isArray(pair) && typeof pair[0] === 'string' && isEarlierClock(pair[1]))
  )
}

export const isSeed = ({ clock }: RegisterWrite): boolean => clock < 0

export const isDeletion = ({ value }: RegisterWrite): boolean => value === undefined

/** A write without its value, which is enough to tell who lacks it. */
export const headOf = ({ key, clock, by, floor, seen, epoch }: RegisterWrite): RegisterWrite => ({
  key,
  clock,
  by,
  floor,
  seen,
  epoch,
})

/** Whether `later` is the same write as `earlier`, or replaces it. */
function covers(later: RegisterWrite, earlier: RegisterWrite): boolean {
  if (earlier.clock <= later.floor) return true
  if (later.by === earlier.by && earlier.clock <= later.clock) return true
  return (later.seen ?? []).some(([by, clock]) => by === earlier.by && earlier.clock <= clock)
}

/** Every member must sort alike, so the writer's id breaks a tie. */
function oldestFirst(a: RegisterWrite, b: RegisterWrite): number {
  if (a.clock !== b.clock) return a.clock - b.clock
  return a.by < b.by ? -1 : 1
}

/**
 * A last-write-wins register for each key of a state. A register holds the writes that no other has replaced: usually
 * one, or several concurrent ones for `merge` to join. The content depends only on which writes were added, and not on
 * their order or on duplicates, so all members converge.
 */
export class Registers {
  /** The clock of the last clear. No write up to it is accepted. */
  clearedAt = 0
  readonly #byKey = new Map<string, RegisterWrite[]>()
  readonly #deletedKeys = new Set<string>()
  readonly #pinnedKeys: ReadonlySet<string>
  #highestClock = 0
  #since = Number.MAX_SAFE_INTEGER
  #forgottenTo = 0

  /** The deletions of `pinnedKeys` are never forgotten, because a starting value would bring those keys back. */
  constructor(writes: RegisterWrite[] = [], pinnedKeys: ReadonlySet<string> = new Set()) {
    this.#pinnedKeys = pinnedKeys
    this.add(writes)
  }

  get writes(): RegisterWrite[] {
    return [...this.#byKey.values()].flat()
  }

  get keys(): string[] {
    return [...this.#byKey.keys()]
  }

  get history(): History {
    return [this.#since, this.#forgottenTo]
  }

  /** Equal for two members that have the same writes, and 0 for one that has none. */
  get digest(): number {
    let sum = 0
    for (const { key, by, clock } of this.writes) sum += shortHashOf(`${clock}/${by}/${key}`) + 1
    return sum
  }

  /** The writes in one key's register, oldest first. */
  writesTo(key: string): RegisterWrite[] {
    return this.#byKey.get(key) ?? []
  }

  /** Whether this write would be news here: it is not here, and has not been replaced, cleared or forgotten. */
  lacks(write: RegisterWrite): boolean {
    if (this.#wasCleared(write) || (isDeletion(write) && this.hasForgotten(write))) return false
    return !this.writesTo(write.key).some((existing) => covers(existing, write))
  }

  /** Whether the key is unknown here although the write is of a time whose deletions are forgotten. */
  hasForgotten({ key, clock }: RegisterWrite): boolean {
    const isOfThatTime = clock >= this.#since && clock <= this.#forgottenTo
    return isOfThatTime && !this.#byKey.has(key) && !this.#pinnedKeys.has(key)
  }

  /** Merges `writes` in, and returns the keys that have changed. */
  add(writes: RegisterWrite[]): Set<string> {
    const changedKeys = new Set<string>()
    for (const write of writes) {
      if (!this.lacks(write)) continue
      const concurrent = this.writesTo(write.key).filter((existing) => !covers(write, existing))
      this.#setRegister(write.key, [...concurrent, write].sort(oldestFirst))
      if (!isSeed(write)) this.#since = Math.min(this.#since, write.clock)
      this.#highestClock = Math.max(this.#highestClock, write.clock)
      changedKeys.add(write.key)
    }
    return changedKeys
  }

  /** Takes over the history of a state whose writes have been added. Anything that is no history is ignored. */
  addHistory(history: unknown, now: number): void {
    const [since, forgottenTo] = Array.isArray(history) ? (history as unknown[]) : []
    if (!isClock(since, now) || !isClock(forgottenTo, now)) return
    this.#since = Math.min(this.#since, since)
    this.#forgottenTo = Math.max(this.#forgottenTo, forgottenTo)
    this.#highestClock = Math.max(this.#highestClock, forgottenTo)
  }

  /** Removes the writes that `isUnwanted` picks, with no trace, and returns them. */
  remove(isUnwanted: (write: RegisterWrite) => boolean): RegisterWrite[] {
    const removed = new Set(this.writes.filter(isUnwanted))
    for (const { key } of removed)
      this.#setRegister(
        key,
        this.writesTo(key).filter((write) => !removed.has(write)),
      )
    return [...removed]
  }

  /** Removes every write up to `clock`, for good, and returns them. */
  clear(clock: number): RegisterWrite[] {
    if (clock <= this.clearedAt) return []
    this.clearedAt = clock
    this.#highestClock = Math.max(this.#highestClock, clock)
    return this.remove((write) => this.#wasCleared(write))
  }

  /** Forgets the oldest deletions if there are too many, and returns their keys. */
  forgetOldDeletions(): string[] {
    if (this.#deletedKeys.size <= 2 * KEPT_DELETIONS) return []
    const clockOf = (key: string): number => this.writesTo(key).at(-1)?.clock ?? 0
    for (const key of this.#deletedKeys) if (this.#pinnedKeys.has(key)) this.#deletedKeys.delete(key)
    const forgotten = [...this.#deletedKeys].sort((a, b) => clockOf(b) - clockOf(a)).slice(KEPT_DELETIONS)
    for (const key of forgotten) {
      this.#forgottenTo = Math.max(this.#forgottenTo, clockOf(key))
      this.#setRegister(key, [])
    }
    return forgotten
  }

  /** A clock that is later than all that this member has seen. */
  nextClock(now: number): number {
    return Math.max(this.#highestClock + 1, now)
  }

  /**
   * Creates a write for each of `values`, without adding it. The writes share one clock, so they win or lose together.
   * Each replaces every older write to its key. With `keepConcurrent`, it replaces only those that are known here.
   */
  createWrites(values: Values, by: string, now: number, keepConcurrent?: boolean): RegisterWrite[] {
    const clock = this.nextClock(now)
    return [...values].map(([key, value]) => ({
      key,
      clock,
      by,
      ...(keepConcurrent ? this.#coverOf(key) : { floor: clock - 1 }),
      value,
    }))
  }

  #wasCleared(write: RegisterWrite): boolean {
    return isSeed(write) ? (write.epoch ?? 0) < this.clearedAt : write.clock <= this.clearedAt
  }

  #setRegister(key: string, writes: RegisterWrite[]): void {
    if (writes.length > 0) this.#byKey.set(key, writes)
    else this.#byKey.delete(key)
    if (writes.length > 0 && writes.every(isDeletion)) this.#deletedKeys.add(key)
    else this.#deletedKeys.delete(key)
  }

  /** The `floor` and `seen` that cover every known write to `key`. Writers that do not fit in `seen` raise `floor`. */
  #coverOf(key: string): Pick<RegisterWrite, 'floor' | 'seen'> {
    const writes = this.writesTo(key)
    const versions = writes.flatMap(({ by, clock, seen = [] }): [string, number][] => [[by, clock], ...seen])
    // A Map keeps the last entry for each writer, which after this sort is the highest clock.
    const latestByWriter = new Map(versions.sort(([, a], [, b]) => a - b))
    const newestFirst = [...latestByWriter].sort(([, a], [, b]) => b - a)
    const [, highestDroppedClock = 0] = newestFirst[KEPT_WRITERS] ?? []
    const floor = Math.max(0, highestDroppedClock, ...writes.map((write) => write.floor))
    return { floor, seen: newestFirst.filter(([, clock]) => clock > floor) }
  }
}

/** Creates the writes for starting values. A seed loses to any real write, and to any earlier seed. */
export function createSeeds(values: Values, by: string, now: number, epoch?: number): RegisterWrite[] {
  const clock = -Math.max(now, 1)
  return [...values].map(([key, value]) => ({ key, clock, by, floor: clock - 1, value, epoch }))
}
