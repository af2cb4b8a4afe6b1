import { StationError, type Report } from '../../errors.js'
import { runtime } from '../../util/runtime.js'
import { describeError } from '../../util/text.js'
import { fieldsOf } from '../checks.js'
import { Cells, type Cell } from './cells.js'
import { unpackCells } from './text-cells.js'

/** The stored format, which docs/state.md specifies. Every later release must open it. */
export const FORMAT = 1
/** Far longer than one tab's write to storage takes to reach another. */
export const RECENT_MS = 5000

/** FNV-1a of 64 bits. A group's name holds its address, and so perhaps a token. */
const hashOf = (text: string): string =>
  new TextEncoder()
    .encode(text)
    .reduce((hash, byte) => BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n), 0xcbf29ce484222325n)
    .toString(16)

function parse(text: string): Partial<{ version: number; cells: unknown }> {
  try {
    return fieldsOf(JSON.parse(text))
  } catch {
    return {}
  }
}

const write = (key: string, cells: Cell[]): void =>
  localStorage.setItem(key, JSON.stringify({ version: FORMAT, cells }))

/**
 * One state's items in `localStorage`, which unlike IndexedDB can be read at once, and written by a page that goes.
 * It has no lock, so a tab may write over the main item before it sees another's write there. Tabs that stay mend
 * that when they hear each other. For those that go, each write also has a spare item, which nobody adds to.
 */
export class SavedState {
  readonly #place: string
  readonly #name: string
  readonly #writer: string
  readonly #report: Report
  /** The last failure, which is told once while it lasts. */
  #told?: string

  constructor(group: string, name: string, writer: string, report: Report) {
    this.#place = `${hashOf(group)}/${name}`
    this.#name = name
    this.#writer = writer
    this.#report = report
  }

  load(): Cell[] {
    const read = (): Cell[] => [this.#mainKey, ...this.#spareKeys].flatMap((key) => this.#read(key).cells)
    return new Cells(this.#guarded(read)).all
  }

  /** Merges `packed` into what is stored, which may have writes that this member has not heard of. */
  save(packed: Cell[]): void {
    this.#guarded(() => {
      const before = new Cells(this.#read(this.#mainKey).packed)
      const spares = new Map(this.#spareKeys.map((key) => [key, this.#read(key).packed]))
      const after = new Cells(before.all)
      const mended = after.add([...spares.values()].flat())
      const own = packed.filter((cell) => cell.by === this.#writer && after.lacks(cell))
      const added = after.add(packed)
      // First, since the main item may need their room.
      for (const [key, cells] of spares) this.#trimSpare(key, cells, before, after)
      if (mended.size || added.size) write(this.#mainKey, after.all)
      if (own.length) this.#addSpare(own)
      this.#told = undefined
    })
  }

  get #mainKey(): string {
    return `station-client/state/${this.#place}`
  }

  get #sparePrefix(): string {
    return `station-client/spare-state/${this.#place}/`
  }

  /** A key with a further slash is that of a state whose name starts like this one's. */
  get #spareKeys(): string[] {
    const prefix = this.#sparePrefix
    return Object.keys(localStorage).filter(
      (key) => key.startsWith(prefix) && !key.includes('/', prefix.length),
    )
  }

  #addSpare(cells: Cell[]): void {
    try {
      write(`${this.#sparePrefix}${runtime.now()}-${runtime.uid()}`, cells)
    } catch {
      // The main item has them, so a want of room is no failure.
    }
  }

  /** Drops the cells that the main item had `before`, if they are old, or replaced in what it has `after`. */
  #trimSpare(key: string, cells: Cell[], before: Cells, after: Cells): void {
    const isRecent = Math.abs(runtime.now() - parseInt(key.slice(this.#sparePrefix.length))) < RECENT_MS
    const kept = cells.filter((cell) => before.lacks(cell) || (isRecent && after.has(cell)))
    if (!kept.length) localStorage.removeItem(key)
    else if (kept.length < cells.length) write(key, kept)
  }

  /** Throws where the item must not be written over. */
  #read(key: string): { cells: Cell[]; packed: Cell[] } {
    const text = localStorage.getItem(key)
    if (text === null) return { cells: [], packed: [] }
    const { version, cells: given } = parse(text)
    if (typeof version === 'number' && version > FORMAT)
      throw new StationError(
        'incompatible',
        `A later release saved the state "${this.#name}". It is left alone, and nothing is saved. Reload the page.`,
      )
    const { cells, isWhole } = unpackCells(version === FORMAT && given)
    if (isWhole) return { cells, packed: given as Cell[] }

    const aside = `station-client/damaged-state/${this.#place}/${runtime.uid()}`
    const packed = cells.length ? (given as Cell[]).filter((cell) => unpackCells([cell]).isWhole) : []
    localStorage.setItem(aside, text)
    write(key, packed)
    const sentence = `The saved state "${this.#name}" was damaged. What could be read is in use, and a copy of it all is in localStorage, under this error's data.key.`
    this.#report(new StationError('storage', sentence, { key: aside }))
    return { cells, packed }
  }

  #guarded<T>(use: () => T): T | undefined {
    try {
      return use()
    } catch (cause) {
      const sentence = `The state "${this.#name}" is not saved (${describeError(cause)}). It lasts while a tab is open.`
      const error = cause instanceof StationError ? cause : new StationError('storage', sentence)
      if (this.#told !== (this.#told = error.message)) this.#report(error)
    }
  }
}
