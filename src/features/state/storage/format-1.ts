import { toJson } from '../../../util/json.js'
import { fieldsOf } from '../../checks.js'
import type { RegisterWrite } from '../registers.js'
import { deserializeWrite, deserializeWrites, serializeWrite } from '../serialize.js'
import { laterReleaseError, namesUnder, parseItem, type Backups } from './items.js'

/**
 * What earlier releases have saved of one state, and what their open tabs still save: one main item with all the writes,
 * and spare items with some. It holds version 0 of the state.
 */
export class Format1 {
  readonly #mainName: string
  readonly #sparePrefix: string
  readonly #stateName: string
  readonly #backups: Backups

  constructor(groupHash: string, stateName: string, backups: Backups) {
    this.#mainName = `station-client/state/${groupHash}/${stateName}`
    this.#sparePrefix = `station-client/spare-state/${groupHash}/${stateName}/`
    this.#stateName = stateName
    this.#backups = backups
  }

  /** This is quick, so it looks for the main item only. */
  get seemsPresent(): boolean {
    return localStorage.getItem(this.#mainName) !== null
  }

  read(): RegisterWrite[] {
    return this.#names.flatMap((name) => this.#readItem(name))
  }

  /** Rewrites the items without the writes that `isWanted` refuses. An item with none left is removed. */
  keepOnly(isWanted: (write: RegisterWrite) => boolean): void {
    for (const name of this.#names) {
      const writes = this.#readItem(name)
      const kept = writes.filter(isWanted)
      if (kept.length === 0) localStorage.removeItem(name)
      else if (kept.length < writes.length) this.#storeItem(name, kept.map(serializeWrite))
    }
  }

  /** A name with another slash after the prefix belongs to a different state, such as `cart/items` beside `cart`. */
  get #names(): string[] {
    return [this.#mainName, ...namesUnder(this.#sparePrefix, { isNested: false })]
  }

  #storeItem(name: string, cells: unknown[]): void {
    localStorage.setItem(name, toJson({ version: 1, cells }))
  }

  /**
   * A damaged item is backed up, and then rewritten with its readable writes. Throws if the item must not be
   * overwritten: a later release saved it, or the backup failed.
   */
  #readItem(name: string): RegisterWrite[] {
    const text = localStorage.getItem(name)
    if (text === null) return []
    const { version, cells } = fieldsOf<{ version: unknown; cells: unknown[] }>(parseItem(text))
    if (typeof version === 'number' && version > 1) throw laterReleaseError(this.#stateName)
    const { writes, isIntact } = deserializeWrites(version === 1 ? cells : undefined)
    if (isIntact) return writes
    this.#backups.add(text)
    this.#storeItem(name, writes.length > 0 ? (cells ?? []).filter(deserializeWrite) : [])
    return writes
  }
}
