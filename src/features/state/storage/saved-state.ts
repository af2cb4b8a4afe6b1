import { errorOf, StationError, type Report } from '../../../errors.js'
import { hexHashOf } from '../../../util/hash.js'
import { runtime } from '../../../util/runtime.js'
import { describeError } from '../../../util/text.js'
import { isClock, isDeletion, isSeed, Registers, type RegisterWrite } from '../registers.js'
import { Format1 } from './format-1.js'
import { Format2, type Item } from './format-2.js'
import { Backups, removeItems } from './items.js'

/** How long a write that found no room is left before another save tries it again. It may be megabytes long. */
export const RETRY_MS = 1000

export interface SavedStateDeps {
  group: string
  name: string
  version: number
  registers: Registers
  pinnedKeys: ReadonlySet<string>
  report: Report
}

export interface Loaded {
  stored: Registers
  /** Whether this version has been saved before, even if no write is left of it. */
  isStarted: boolean
  /** If it has not, the newest older version. */
  older?: { version: number; writes: RegisterWrite[] }
}

/** Adds a name to the set that `key` has in `names`. */
function addName(names: Map<string, Set<string>>, { key, name }: Pick<Item, 'key' | 'name'>): void {
  names.set(key, (names.get(key) ?? new Set<string>()).add(name))
}

/** Saves one version of a state in `localStorage`, which can be read synchronously and written by a closing page. */
export class SavedState {
  /** Whether the last load worked. If it did not, nothing is saved. */
  isUsable = false
  readonly #deps: SavedStateDeps
  readonly #backups: Backups
  readonly #format1: Format1
  readonly #format2: Format2
  /** The names of the items that may hold each key's writes, in this version and in older ones. */
  readonly #names = new Map<string, Set<string>>()
  readonly #olderNames = new Map<string, Set<string>>()
  /** The keys whose writes could not be stored, and when that was last tried. */
  readonly #unsavedKeys = new Set<string>()
  #triedAt = 0
  #hasSeenHeader = false
  /** The message of the last failure to load, so that a lasting failure is reported only once. */
  #lastFailure?: string

  constructor(deps: SavedStateDeps) {
    const { group, name, report } = deps
    const groupHash = hexHashOf(group)
    this.#deps = deps
    this.#backups = new Backups(groupHash, name, report)
    this.#format1 = new Format1(groupHash, name, this.#backups)
    this.#format2 = new Format2(groupHash, name, this.#backups)
  }

  /** Reads the state, and removes the items that it no longer needs. A failure is reported. */
  load(): Loaded | undefined {
    this.isUsable = false
    try {
      const loaded = this.#load()
      this.isUsable = true
      return loaded
    } catch (cause) {
      const error = this.#errorFor(cause, `The state "${this.#deps.name}"`)
      if (error.message !== this.#lastFailure) this.#deps.report(error)
      this.#lastFailure = error.message
    }
  }

  /** Brings the items of these keys in line with the registers. A key that fails is reported, and the rest are saved. */
  save(keys: string[]): void {
    if (!this.isUsable) return
    const hasFreedRoom = keys.some((key) => this.#isDeleted(key))
    if (this.#wasErased) this.#unsavedKeys.clear()
    const failures = new Map<string, unknown>()
    for (const key of keys) {
      const wasUnsaved = this.#unsavedKeys.has(key)
      const failure = this.#trySave(key)
      if (failure && !wasUnsaved) failures.set(key, failure.cause)
    }
    if (hasFreedRoom && this.#format1.seemsPresent) this.#eraseFromFormat1(keys)
    if (hasFreedRoom || runtime.elapsed() - this.#triedAt >= RETRY_MS) this.retry()
    const [[key, cause] = []] = failures
    const others = failures.size > 1 ? `, like ${failures.size - 1} more,` : ''
    if (key !== undefined)
      this.#deps.report(this.#errorFor(cause, `The key "${key}" of the state "${this.#deps.name}"${others}`))
  }

  /** Tries again to store the writes that found no room, unless storage has been erased since. */
  retry(): void {
    if (this.#unsavedKeys.size === 0) return
    if (this.#wasErased) this.#unsavedKeys.clear()
    for (const key of [...this.#unsavedKeys]) this.#trySave(key)
  }

  /** Stores the state's history, which is needed once deletions have been forgotten. */
  saveHistory(): void {
    if (this.isUsable && !this.#wasErased) this.#tryStoreHeader(this.#deps.registers)
  }

  /**
   * Removes all that was written up to the last clear, in every version and format. With `keepsClock`, the clock of the
   * clear stays, so that a device which was away cannot bring the data back. Throws if storage fails.
   */
  erase(keepsClock: boolean): void {
    const { registers, version: ownVersion } = this.#deps
    const isLater = ({ clock }: { clock: number }): boolean => clock > registers.clearedAt
    const items = this.#format2.list()
    removeItems(items.filter((item) => !isLater(item)).map(({ name }) => name))
    this.#format1.keepOnly(isLater)
    this.#backups.erase()
    const versionsInUse = new Set(items.filter(isLater).map(({ version }) => version))
    for (const version of this.#format2.versions)
      if (!versionsInUse.has(version)) this.#format2.removeHeader(version)
    this.#hasSeenHeader = versionsInUse.has(ownVersion)
    if (keepsClock) this.#tryStoreHeader(registers)
  }

  /** Whether something else, such as `localStorage.clear()`, has removed the state since this member last saw it. */
  get #wasErased(): boolean {
    return this.#hasSeenHeader && !this.#format2.readHeader(this.#deps.version)
  }

  #load(): Loaded {
    const { version } = this.#deps
    const items = this.#format2.list()
    const stored = this.#read(version, items)
    this.#hasSeenHeader = !!this.#format2.readHeader(version)
    if (stored.forgetOldDeletions().length > 0) this.#tryStoreHeader(stored)
    const needed = new Set(stored.writes.map((write) => this.#format2.nameOf(version, write)))
    this.#names.clear()
    this.#olderNames.clear()
    for (const item of items) {
      if (item.version < version) addName(this.#olderNames, item)
      else if (needed.has(item.name)) addName(this.#names, item)
      else if (item.version === version) localStorage.removeItem(item.name)
    }
    if (version === 0) this.#moveFromFormat1(stored, needed)
    const isStarted = this.#hasSeenHeader || stored.keys.length > 0
    return { stored, isStarted, older: isStarted ? undefined : this.#readOlder(items) }
  }

  #read(version: number, items: Item[]): Registers {
    const now = runtime.now()
    const { history, cleared } = this.#format2.readHeader(version) ?? {}
    const writes = items
      .filter((item) => item.version === version)
      .flatMap((item) => this.#format2.read(item))
    const stored = new Registers(writes, this.#deps.pinnedKeys)
    stored.addHistory(history, now)
    if (isClock(cleared, now)) stored.clear(cleared)
    if (version === 0) stored.add(new Registers(this.#format1.read()).writes)
    return stored
  }

  /** The newest older version stays in storage, for its open tabs and for a rollback. Those before it are removed. */
  #readOlder(items: Item[]): Loaded['older'] {
    const older = this.#format2.versions.filter((version) => version < this.#deps.version)
    if (this.#deps.version === 0) return undefined
    const version = Math.max(0, ...older)
    removeItems(items.filter((item) => item.version < version).map(({ name }) => name))
    for (const earlier of older) if (earlier < version) this.#format2.removeHeader(earlier)
    if (version > 0) this.#format1.keepOnly(() => false)
    return { version, writes: this.#read(version, items).writes }
  }

  /** Format 1 is removed only once all its writes are in format 2. If there is no room for both, it stays and is read. */
  #moveFromFormat1(stored: Registers, needed: Set<string>): void {
    const nameOf = (write: RegisterWrite): string => this.#format2.nameOf(0, write)
    const unmoved = stored.writes.filter((write) => !write.saved)
    // What has been replaced or forgotten goes first, which may make the room.
    this.#format1.keepOnly(
      (write) => needed.has(nameOf(write)) && !this.#names.get(write.key)?.has(nameOf(write)),
    )
    if (unmoved.length === 0) return
    for (const write of unmoved) write.saved = true
    try {
      for (const write of unmoved) this.#format2.store(0, write)
    } catch {
      return removeItems(unmoved.map(nameOf))
    }
    for (const write of unmoved) addName(this.#names, { key: write.key, name: nameOf(write) })
    // An open tab of an earlier release may have saved more since.
    this.#format1.keepOnly((write) => stored.lacks(write))
    this.#tryStoreHeader(stored)
  }

  #isDeleted(key: string): boolean {
    return this.#deps.registers.writesTo(key).every(isDeletion)
  }

  #eraseFromFormat1(keys: string[]): void {
    const deletedKeys = new Set(keys.filter((key) => this.#isDeleted(key)))
    try {
      this.#format1.keepOnly((write) => isDeletion(write) || !deletedKeys.has(write.key))
    } catch (cause) {
      this.#deps.report(this.#errorFor(cause, `A deletion in the state "${this.#deps.name}"`))
    }
  }

  #trySave(key: string): { cause: unknown } | undefined {
    try {
      this.#saveKey(key)
      this.#unsavedKeys.delete(key)
    } catch (cause) {
      this.#unsavedKeys.add(key)
      this.#triedAt = runtime.elapsed()
      return { cause }
    }
  }

  #saveKey(key: string): void {
    const { registers, version } = this.#deps
    // Seeds are not saved, or they would override the site's next change of its defaults.
    const writes = registers.writesTo(key).filter((write) => !isSeed(write))
    const current = new Set(writes.map((write) => this.#format2.nameOf(version, write)))
    const isStored = (name: string): boolean => localStorage.getItem(name) !== null
    const replaced = [...(this.#names.get(key) ?? [])].filter((name) => !current.has(name) && isStored(name))
    const unsaved = writes.filter((write) => !write.saved)
    const isDeleted = this.#isDeleted(key)
    if (current.size > 0) this.#names.set(key, new Set([...current, ...replaced]))
    else this.#names.delete(key)
    // A deletion needs no room to take effect, because the value goes first.
    if (isDeleted) removeItems(replaced)
    if (isDeleted && !writes.some(({ migrated }) => migrated)) removeItems(this.#olderNames.get(key) ?? [])
    // A tab that saves a write also removes what that replaces. If it fails, the last saved value must stay.
    if (unsaved.length === 0) return
    this.#storeInPlaceOf(unsaved, replaced)
    if (!this.#format2.readHeader(version)) this.#tryStoreHeader(registers)
    else this.#hasSeenHeader = true
  }

  #storeInPlaceOf(writes: RegisterWrite[], replaced: string[]): void {
    const store = (): void => {
      for (const write of writes) {
        this.#format2.store(this.#deps.version, write)
        write.saved = true
      }
    }
    try {
      store()
    } catch {
      // There may be room for the new value only without the old one.
      const texts = replaced.map((name) => [name, localStorage.getItem(name)] as const)
      removeItems(replaced)
      try {
        store()
      } catch (error) {
        for (const [name, text] of texts) if (text !== null) localStorage.setItem(name, text)
        throw error
      }
    }
    removeItems(replaced)
  }

  #tryStoreHeader({ history, clearedAt }: Registers): void {
    try {
      this.#format2.storeHeader(this.#deps.version, { history, cleared: clearedAt })
      this.#hasSeenHeader = true
    } catch {
      // The writes can be read without a header, and the next save tries again.
    }
  }

  /** `subject` starts the sentence. */
  #errorFor(cause: unknown, subject: string): StationError {
    const sentence = `${subject} is not saved (${describeError(cause)}). It lasts while a tab is open.`
    return cause instanceof StationError ? cause : errorOf('storage', 'unavailable', sentence, { cause })
  }
}
