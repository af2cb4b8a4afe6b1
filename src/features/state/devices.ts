import { AbortScopes } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { Cells, type Cell } from './cells.js'
import { unpackCells } from './text-cells.js'

/** The longest that a member waits to see whether another says the same. */
export const TURN_MS = 150

/** What goes through the station. Other releases read these, so a field may be added, and none changed. */
export interface DeviceNote {
  cells: Cell[]
  /** `cells` is all that the sender has. It asks for the rest. */
  ask: boolean
  /** `cells` is what an asker lacked. */
  answer: boolean
}

export interface DevicesParts {
  engine: Engine
  life: AbortSignal
  /** All that may go to the station. */
  own(): Cell[]
  /** Sends to the station, and tells the members so, since the station will not. */
  send(note: Partial<DeviceNote>): void
  take(cells: Cell[], isWhole: boolean): void
}

/**
 * Keeps a state in step with other devices, through a station that only passes messages on. Nothing is queued for an
 * outage: each new connection starts with an exchange. Any member could make or answer that, so each waits a random
 * moment, and keeps quiet if another has spoken.
 */
export class Devices {
  readonly #parts: DevicesParts
  readonly #asks: AbortScopes
  /** What each device that has asked is known to have. */
  readonly #askers = new Set<Cells>()

  constructor(parts: DevicesParts) {
    const { engine, life } = parts
    this.#parts = parts
    this.#asks = new AbortScopes(life)
    for (const type of ['statuschange', 'gap'])
      engine.addEventListener(type, () => this.ask(), { signal: life })
  }

  ask(): void {
    const { engine } = this.#parts
    const signal = this.#asks.next()
    const ask = (): void => this.#send({ cells: this.#parts.own(), ask: true })
    if (!engine.online) return
    if (engine.leader) queueMicrotask(() => signal.aborted || ask())
    else this.#inTurn(signal, ask)
  }

  wrote(cells: Cell[]): void {
    if (cells.length) this.#send({ cells })
  }

  /** Takes what another member has sent to the station. */
  overheard(cells: Cell[], ask?: boolean): void {
    for (const asker of this.#askers) asker.add(cells)
    if (ask && !this.#lackedBy(new Cells(cells)).length) this.#asks.end()
  }

  pushed(note: unknown): void {
    const { cells: given, ask, answer } = fieldsOf<DeviceNote>(note)
    const { cells } = unpackCells(given)
    this.overheard(cells)
    this.#parts.take(cells, !!answer)
    if (!ask) return
    const asker = new Cells(cells)
    this.#askers.add(asker)
    this.#inTurn(this.#parts.life, () => {
      this.#askers.delete(asker)
      const lacked = this.#lackedBy(asker)
      if (lacked.length) this.#send({ cells: lacked, answer: true })
    })
  }

  #lackedBy(other: Cells): Cell[] {
    return this.#parts.own().filter((cell) => other.lacks(cell))
  }

  #send(note: Partial<DeviceNote> & Pick<DeviceNote, 'cells'>): void {
    if (!this.#parts.engine.online) return
    this.overheard(note.cells)
    this.#parts.send(note)
  }

  #inTurn(signal: AbortSignal, then: () => void): void {
    runtime.after(this.#parts.engine.leader ? 0 : (TURN_MS * (1 + runtime.random())) / 2, signal, then)
  }
}
