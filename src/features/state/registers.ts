import { fieldsOf } from '../checks.js'
import type { Values } from './data.js'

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
}

/** How many writers `seen` can list. A write that is older than all of theirs counts as seen. */
export const KEPT_WRITERS = 16
/**
 * How far a clock may be ahead of the time. It is centuries, so that a device with a wrong date is still accepted.
 * The limit moves with the time, so there is always room for a write after the highest clock that was accepted.
 */
const MAX_CLOCK_AHEAD_MS = 1e13

/** Validates a write that came from another member, the station or storage. */
export function isRegisterWrite(candidate: unknown, now: number): candidate is RegisterWrite {
  const { key, clock, by, floor, seen = [] } = fieldsOf<RegisterWrite>(candidate)
  const isEarlierClock = (other: unknown): boolean =>
    Number.isSafeInteger(other) && (other as number) < (clock as number)
  return (
    typeof key === 'string' &&
    key !== '__proto__' &&
    typeof by === 'string' &&
    Number.isSafeInteger(clock) &&
    Math.abs(clock as number) < now + MAX_CLOCK_AHEAD_MS &&
    isEarlierClock(floor) &&
    Array.isArray(seen) &&
    seen.length <= KEPT_WRITERS &&
    // The spread fills the holes of a sparse array, which `every` would skip.
    [...seen].every((pair) => Array.isArray(pair) && typeof pair[0] === 'string' && isEarlierClock(pair[1]))
  )
}

export const isSeed = ({ clock }: RegisterWrite): boolean => clock < 0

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
  readonly #byKey = new Map<string, RegisterWrite[]>()
  #highestClock = 0

  constructor(writes: RegisterWrite[] = []) {
    this.add(writes)
  }

  get writes(): RegisterWrite[] {
    return [...this.#byKey.values()].flat()
  }

  get keys(): string[] {
    return [...this.#byKey.keys()]
  }

  /** The writes in one key's register, oldest first. */
  writesTo(key: string): RegisterWrite[] {
    return this.#byKey.get(key) ?? []
  }

  /** Whether this exact write is here, and has not been replaced. */
  has({ key, by, clock }: RegisterWrite): boolean {
    return this.writesTo(key).some((existing) => existing.by === by && existing.clock === clock)
  }

  /** Whether neither this write nor one that replaces it is here. */
  lacks(write: RegisterWrite): boolean {
    return !this.writesTo(write.key).some((existing) => covers(existing, write))
  }

  /** Merges `writes` in, and returns the keys that have changed. */
  add(writes: RegisterWrite[]): Set<string> {
    const changedKeys = new Set<string>()
    for (const write of writes) {
      if (!this.lacks(write)) continue
      const concurrent = this.writesTo(write.key).filter((existing) => !covers(write, existing))
      this.#byKey.set(write.key, [...concurrent, write].sort(oldestFirst))
      this.#highestClock = Math.max(this.#highestClock, write.clock)
      changedKeys.add(write.key)
    }
    return changedKeys
  }

  /**
   * Creates a write for each of `values`, without adding it. The writes share one clock, so they win or lose together.
   * Each replaces every older write to its key. With `keepConcurrent`, it replaces only those that are known here.
   */
  createWrites(values: Values, by: string, now: number, keepConcurrent?: boolean): RegisterWrite[] {
    const clock = Math.max(this.#highestClock + 1, now)
    return [...values].map(([key, value]) => ({
      key,
      clock,
      by,
      ...(keepConcurrent ? this.#historyOf(key) : { floor: clock - 1 }),
      value,
    }))
  }

  /** The `floor` and `seen` that cover every known write to `key`. Writers that do not fit in `seen` raise `floor`. */
  #historyOf(key: string): Pick<RegisterWrite, 'floor' | 'seen'> {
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
export function createSeeds(values: Values, by: string, now: number): RegisterWrite[] {
  const clock = -Math.max(now, 1)
  return [...values].map(([key, value]) => ({ key, clock, by, floor: clock - 1, value }))
}
