import { errorOf, StationError, type Report } from '../../errors.js'
import { hashOf } from '../../util/hash.js'
import { runtime } from '../../util/runtime.js'
import { describeError } from '../../util/text.js'
import { fieldsOf } from '../checks.js'
import { Registers, type RegisterWrite } from './registers.js'
import { deserializeWrite, deserializeWrites } from './serialize.js'

/** The version of the stored format, which docs/state.md specifies. Every later release must be able to read it. */
export const FORMAT_VERSION = 1
/** How long a spare item counts as recent. It is far longer than one tab's write to storage takes to reach another. */
export const RECENT_MS = 5000

function parseItem(text: string): Partial<{ version: number; cells: unknown }> {
  try {
    return fieldsOf(JSON.parse(text))
  } catch {
    return {}
  }
}

function storeItem(key: string, serialized: RegisterWrite[]): void {
  localStorage.setItem(key, JSON.stringify({ version: FORMAT_VERSION, cells: serialized }))
}

/**
 * Saves one state in `localStorage`, which unlike IndexedDB can be read synchronously and written by a closing page.
 *
 * `localStorage` has no lock, so a tab may overwrite the main item before it sees another tab's write there. Tabs that
 * stay open repair that when they receive each other's writes. To cover tabs that close, each tab also puts its own
 * writes in a new spare item, which no other tab adds to. The saved state is the merge of all the items.
 */
export class SavedState {
  /** The part of every storage key that identifies the group and the state. */
  readonly #path: string
  readonly #name: string
  readonly #writerId: string
  readonly #report: Report
  /** The message of the last failure, so that a lasting failure is reported only once. */
  #lastFailure?: string

  constructor(group: string, name: string, writerId: string, report: Report) {
    this.#path = `${hashOf(new TextEncoder().encode(group)).toString(16)}/${name}`
    this.#name = name
    this.#writerId = writerId
    this.#report = report
  }

  load(): RegisterWrite[] {
    const stored = this.#reportingFailure(() =>
      [this.#mainKey, ...this.#spareKeys].flatMap((key) => this.#readItem(key).writes),
    )
    return new Registers(stored).writes
  }

  /** Merges serialized writes into what is stored, which may include writes that this member has not received. */
  save(serialized: RegisterWrite[]): void {
    this.#reportingFailure(() => {
      const mainBefore = new Registers(this.#readItem(this.#mainKey).serialized)
      const spares = new Map(this.#spareKeys.map((key) => [key, this.#readItem(key).serialized]))
      const mainAfter = new Registers(mainBefore.writes)
      const recoveredKeys = mainAfter.add([...spares.values()].flat())
      const ownNewWrites = serialized.filter((write) => write.by === this.#writerId && mainAfter.lacks(write))
      const addedKeys = mainAfter.add(serialized)
      // The spare items are trimmed first, because the main item may need the room that they take.
      for (const [key, writes] of spares) this.#trimSpare(key, writes, mainBefore, mainAfter)
      if (recoveredKeys.size > 0 || addedKeys.size > 0) storeItem(this.#mainKey, mainAfter.writes)
      if (ownNewWrites.length > 0) this.#addSpare(ownNewWrites)
      this.#lastFailure = undefined
    })
  }

  get #mainKey(): string {
    return `station-client/state/${this.#path}`
  }

  get #sparePrefix(): string {
    return `station-client/spare-state/${this.#path}/`
  }

  /** A key with another slash after the prefix belongs to a different state, such as `cart/items` beside `cart`. */
  get #spareKeys(): string[] {
    const prefix = this.#sparePrefix
    return Object.keys(localStorage).filter(
      (key) => key.startsWith(prefix) && !key.includes('/', prefix.length),
    )
  }

  #addSpare(writes: RegisterWrite[]): void {
    try {
      storeItem(`${this.#sparePrefix}${runtime.now()}-${runtime.uid()}`, writes)
    } catch {
      // The main item has these writes, so a lack of room for the spare one is not a failure.
    }
  }

  /**
   * Removes the writes that a spare item need not protect any more. A write goes once the main item already covered
   * it before this save, and either the spare item is old or a newer write has replaced it.
   */
  #trimSpare(key: string, writes: RegisterWrite[], mainBefore: Registers, mainAfter: Registers): void {
    const createdAt = parseInt(key.slice(this.#sparePrefix.length))
    const isRecent = Math.abs(runtime.now() - createdAt) < RECENT_MS
    const kept = writes.filter((write) => mainBefore.lacks(write) || (isRecent && mainAfter.has(write)))
    if (kept.length === 0) localStorage.removeItem(key)
    else if (kept.length < writes.length) storeItem(key, kept)
  }

  /**
   * Returns an item's writes, both parsed and as they are stored. A damaged item is backed up, and then rewritten with
   * its readable writes. Throws if the item must not be overwritten: a later release saved it, or the backup failed.
   */
  #readItem(key: string): { writes: RegisterWrite[]; serialized: RegisterWrite[] } {
    const text = localStorage.getItem(key)
    if (text === null) return { writes: [], serialized: [] }
    const { version, cells } = parseItem(text)
    if (typeof version === 'number' && version > FORMAT_VERSION)
      throw errorOf(
        'incompatible',
        'later-release',
        `A later release saved the state "${this.#name}". It is left alone, and nothing is saved. Reload the page.`,
      )
    const { writes, isIntact } = deserializeWrites(version === FORMAT_VERSION ? cells : undefined)
    if (isIntact) return { writes, serialized: cells as RegisterWrite[] }

    const backupKey = `station-client/damaged-state/${this.#path}/${runtime.uid()}`
    const isReadable = (write: unknown): boolean => deserializeWrite(write) !== undefined
    const serialized = writes.length > 0 ? (cells as RegisterWrite[]).filter(isReadable) : []
    localStorage.setItem(backupKey, text)
    storeItem(key, serialized)
    const sentence = `The saved state "${this.#name}" was damaged. What could be read is in use, and a copy of it all is in localStorage, under this error's data.key.`
    this.#report(errorOf('storage', 'damaged', sentence, { data: { key: backupKey } }))
    return { writes, serialized }
  }

  /** Runs `action`. If it throws, the error is reported and the result is undefined. */
  #reportingFailure<T>(action: () => T): T | undefined {
    try {
      return action()
    } catch (cause) {
      const sentence = `The state "${this.#name}" is not saved (${describeError(cause)}). It lasts while a tab is open.`
      const error =
        cause instanceof StationError ? cause : errorOf('storage', 'unavailable', sentence, { cause })
      if (error.message === this.#lastFailure) return
      this.#lastFailure = error.message
      this.#report(error)
    }
  }
}
