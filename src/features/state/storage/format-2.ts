import { toJson } from '../../../util/json.js'
import { fieldsOf } from '../../checks.js'
import type { History, RegisterWrite } from '../registers.js'
import { deserializeWrite, serializeWrite } from '../serialize.js'
import { laterReleaseError, namesUnder, parseItem, type Backups } from './items.js'

/** The version of the stored format, which docs/maintainers/stored-formats.md specifies. Every later release must be able to read it. */
const FORMAT = 2
const ANY_FORMAT = /^station-client\/state-(\d+)\//
const WRITE_NAME = /^(\d+)\/(\d+)-([^/]*)\/(.*)$/s

/** The item that marks a version of the state as saved. */
export interface Header {
  history: History
  cleared: number
}

/** What an item's name says of the write in it. */
export interface Item {
  name: string
  version: number
  key: string
  clock: number
  by: string
}

const escapeSlashes = (text: string): string => text.replace(/[%/]/g, encodeURIComponent)
const unescapeSlashes = (text: string): string => text.replace(/%(25|2F)/g, decodeURIComponent)

/**
 * Every version of one state, with each write in an item of its own. `localStorage` has no lock, so no item is ever
 * changed: a write adds one, and removes those that it replaces. Tabs that save at one moment cannot undo each other.
 */
export class Format2 {
  readonly #path: string
  readonly #prefix: string
  readonly #stateName: string
  readonly #backups: Backups

  constructor(groupHash: string, stateName: string, backups: Backups) {
    this.#path = `${groupHash}/${escapeSlashes(stateName)}/`
    this.#prefix = `station-client/state-${FORMAT}/${this.#path}`
    this.#stateName = stateName
    this.#backups = backups
  }

  /** The versions that have a header. */
  get versions(): number[] {
    const names = namesUnder(this.#prefix, { isNested: false })
    return names.map((name) => Number(name.slice(this.#prefix.length)))
  }

  /** Throws if a later release has saved this state. */
  list(): Item[] {
    return namesUnder('station-client/state-').flatMap((name) => {
      const [start = '', format] = ANY_FORMAT.exec(name) ?? []
      if (!name.slice(start.length).startsWith(this.#path)) return []
      if (Number(format) > FORMAT) throw laterReleaseError(this.#stateName)
      const [, version, clock, by = '', key] = WRITE_NAME.exec(name.slice(this.#prefix.length)) ?? []
      if (key === undefined) return []
      return { name, version: Number(version), key, clock: Number(clock), by: unescapeSlashes(by) }
    })
  }

  nameOf(version: number, { clock, by, key }: RegisterWrite): string {
    return `${this.#prefix}${version}/${clock}-${escapeSlashes(by)}/${key}`
  }

  /** A damaged item is backed up and removed. Throws if there is no room for the backup. */
  read({ name, key, clock, by }: Item): RegisterWrite[] {
    const text = localStorage.getItem(name)
    if (text === null) return []
    const write = deserializeWrite({ ...fieldsOf(parseItem(text)), key, clock, by })
    if (write) return [{ ...write, saved: true }]
    this.#backups.add(text)
    localStorage.removeItem(name)
    return []
  }

  /** Throws if there is no room, or `bad-message` if the value has no text form. */
  store(version: number, write: RegisterWrite): void {
    const notInName = { ...serializeWrite(write), key: undefined, clock: undefined, by: undefined }
    localStorage.setItem(this.nameOf(version, write), toJson(notInName))
  }

  readHeader(version: number): Partial<Header> | undefined {
    const text = localStorage.getItem(this.#prefix + version)
    return text === null ? undefined : fieldsOf(parseItem(text))
  }

  storeHeader(version: number, header: Header): void {
    localStorage.setItem(this.#prefix + version, toJson(header))
  }

  removeHeader(version: number): void {
    localStorage.removeItem(this.#prefix + version)
  }
}
