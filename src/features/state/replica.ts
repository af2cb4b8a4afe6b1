import type { ExtensionPort } from '../../client.js'
import type { Report, StationError } from '../../errors.js'
import { errorReporter } from '../../events.js'
import { runtime } from '../../util/runtime.js'
import { guests } from '../bridge/guests.js'
import { copyOf, fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { RollCall } from '../roll-call.js'
import { Cells, isCell, isSeed, seeds, type Cell } from './cells.js'
import type { Values } from './data.js'
import { Devices } from './devices.js'
import { SavedState } from './saved-state.js'
import { packCell } from './text-cells.js'

/** What members say. Other releases read these, so a field may be added, and none changed. */
interface StateNote {
  cells: Cell[]
  /** Asks for what `cells` lacks. */
  ask: boolean
  /** Ends an answer. It is `ready` if its sender has caught up itself. */
  answer: 'ready' | 'early'
  /** The sender has sent `cells` to the station too, as that kind of note. */
  sent: 'ask' | 'tell'
}

/** One view of the state. */
export interface Reader {
  changed(keys: Set<string>): void
  caughtUp(): void
  /** The engine has left the group. */
  ended(): void
}

/** The keys that go to one place. Views add theirs under a name, so that one which comes again adds nothing. */
type Wishes = Map<string, (key: string) => boolean>

const isWished = (wishes: Wishes, { key }: Cell): boolean => [...wishes.values()].some((has) => has(key))

/** An engine's copy of one named state, which it keeps in step with the members, storage and other devices. */
export class Replica {
  readonly cells = new Cells()
  readonly readers = new Set<Reader>()
  /** Whether a member or a device has answered with what it has. */
  hasCompany = false
  /** For a caller that may have had no chance to listen yet. */
  readonly report: Report
  readonly #id = runtime.uid()
  readonly #engine: Engine
  readonly #life: AbortSignal
  readonly #port: ExtensionPort
  readonly #rollCall: RollCall
  readonly #storage: SavedState
  readonly #saved: Wishes = new Map()
  readonly #sent: Wishes = new Map()
  #devices?: Devices
  #isSaveDue = false

  constructor(engine: Engine, name: string, life: AbortSignal) {
    const report = errorReporter(engine)
    const look = (): void => this.#rollCall.look()
    this.report = (error) => queueMicrotask(() => report(error))
    this.#engine = engine
    this.#life = life
    this.#port = engine.extend(`state:${name}`, {
      signal: life,
      heard: (note, from) => this.#heard(fieldsOf<StateNote>(note), from),
      pushed: (note) => this.#devices?.pushed(note),
      left: look,
      led: look,
      rejoined: () => {
        this.#load()
        this.#ask()
        this.#devices?.ask()
      },
    })
    this.#storage = new SavedState(this.#port.group, name, this.#id, this.report)
    this.#rollCall = new RollCall(
      engine,
      () => this.#port,
      life,
      () => {
        for (const reader of [...this.readers]) reader.caughtUp()
      },
    )
    engine.addEventListener('statuschange', look, { signal: life })
    life.addEventListener('abort', () => [...this.readers].forEach((reader) => reader.ended()))
    this.#ask()
  }

  get isReady(): boolean {
    return !this.#rollCall.isOpen
  }

  /** Stops waiting for answers. */
  hurry(): void {
    if (!this.#life.aborted) this.#rollCall.end()
  }

  /** Has these keys loaded and saved. */
  persist(wish: string, has: (key: string) => boolean): void {
    if (this.#saved.has(wish)) return
    this.#saved.set(wish, has)
    this.#load()
    this.#saveSoon()
  }

  /** Has these keys shared with other devices. */
  reach(wish: string, has: (key: string) => boolean): void {
    if (this.#sent.has(wish)) return
    this.#sent.set(wish, has)
    this.#devices ??= new Devices({
      engine: this.#engine,
      life: this.#life,
      own: () => this.cells.all.filter((cell) => isWished(this.#sent, cell)),
      send: ({ cells = [], ...rest }) => {
        this.#postEach(this.#pack(cells), rest, 'station')
        this.#postEach(
          cells.map((cell) => ({ ...cell, value: undefined })),
          { sent: rest.ask ? 'ask' : 'tell' },
        )
      },
      take: (cells, isWhole) => {
        this.#take(cells.filter((cell) => isWished(this.#sent, cell)))
        if (isWhole) this.#answered()
      },
    })
    this.#devices.ask()
  }

  /** Writes all of `values`, or throws `bad-message` or `too-large` and writes none. */
  write(values: Values, keepsRivals?: boolean): void {
    this.#publish(this.cells.draft(values, this.#id, runtime.now(), keepsRivals))
  }

  /** The same, for starting values. */
  seed(values: Values): void {
    this.#publish(seeds(values, this.#id, runtime.now()))
  }

  /** Takes cells that this page had before, and tells the others. */
  inherit(cells: Cell[]): void {
    const lacked = cells.filter((cell) => this.cells.lacks(cell))
    if (lacked.length) this.#postEach(lacked, {})
    this.#take(lacked)
  }

  #publish(drafts: Cell[]): void {
    if (!drafts.length) return
    const cells = drafts.map((cell) => ({ ...cell, value: copyOf({ [cell.key]: cell.value })[cell.key] }))
    for (const cell of cells) if (isWished(this.#saved, cell) || isWished(this.#sent, cell)) packCell(cell)
    this.#port.post({ cells })
    this.#devices?.wrote(cells.filter((cell) => isWished(this.#sent, cell)))
    this.#take(cells)
  }

  #ask(): void {
    this.#postEach(this.cells.all, { ask: true })
    this.#rollCall.open(() => !!this.#devices && ['connecting', 'online'].includes(this.#engine.status))
  }

  #heard({ cells: given, ask, answer, sent }: Partial<StateNote>, from: string): void {
    const cells = Array.isArray(given) ? given.filter((cell) => isCell(cell, runtime.now())) : []
    // These have no values.
    if (sent) return this.#devices?.overheard(cells, sent === 'ask')
    this.#take(cells)
    // Every member answers, since any one of them may hang, or be too new to know.
    if (ask) {
      // First, so that if this ends the wait here, the answer has the writes that were held back.
      this.#rollCall.look(from)
      const theirs = new Cells(cells)
      const lacked = this.cells.all.filter((cell) => theirs.lacks(cell))
      this.#postEach(lacked, { answer: this.isReady ? 'ready' : 'early' }, from)
    }
    if (answer === 'ready') this.#answered()
    else if (answer) this.#rollCall.look(from)
  }

  #answered(): void {
    this.hasCompany = true
    this.#rollCall.end()
  }

  #take(cells: Cell[]): void {
    const keys = this.cells.add(cells)
    if (!keys.size) return
    this.#saveSoon()
    for (const reader of [...this.readers]) reader.changed(keys)
  }

  /** A state may be over the limits of one message, though none of its keys is. */
  #postEach(cells: Cell[], rest: object, to?: string): void {
    try {
      this.#port.post({ ...rest, cells }, to)
    } catch (error) {
      const [first, second] = [cells.slice(0, cells.length >> 1), cells.slice(cells.length >> 1)]
      if (first.length) this.#postEach(first, 'sent' in rest ? rest : {}, to)
      else this.report(error as StationError)
      if (cells.length) this.#postEach(first.length ? second : [], rest, to)
    }
  }

  /** A member that neither saves nor sends a key may have written what cannot be text. */
  #pack(cells: Cell[]): Cell[] {
    return cells.flatMap((cell) => {
      try {
        return [packCell(cell)]
      } catch (error) {
        this.report(error as StationError)
        return []
      }
    })
  }

  /** A guest's storage does not know whose state it would hold. Its host saves it. */
  get #saves(): boolean {
    return !!this.#saved.size && !guests.has(this.#engine)
  }

  #load(): void {
    if (this.#saves) this.inherit(this.#storage.load().filter((cell) => isWished(this.#saved, cell)))
  }

  #saveSoon(): void {
    if (!this.#saves || this.#isSaveDue) return
    this.#isSaveDue = true
    queueMicrotask(() => {
      this.#isSaveDue = false
      // A saved seed would outlast the site's next change of its defaults.
      const cells = this.cells.all.filter((cell) => !isSeed(cell) && isWished(this.#saved, cell))
      if (cells.length) this.#storage.save(this.#pack(cells))
    })
  }
}
