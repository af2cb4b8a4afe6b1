import type { ExtensionPort } from '../../client.js'
import type { Report, StationError } from '../../errors.js'
import { runtime } from '../../util/runtime.js'
import { isCount } from '../../util/validate.js'
import { fieldsOf } from '../checks.js'
import { isClock, isRegisterWrite, type History, type Registers, type RegisterWrite } from './registers.js'

/** What members send each other. Other releases read these notes, so a field may be added but never changed. */
export interface StateNote {
  cells: RegisterWrite[]
  /** `cells` were written by an update. */
  updated: boolean
  /** The sender has sent `cells` to the station, as a request (`ask`) or not (`tell`). Here they have no values. */
  sent: 'ask' | 'tell'

  // catch-up.ts describes these.
  ask: boolean
  summary: { isReady: boolean; digest: number }
  seeks: boolean
  pull: RegisterWrite[]
  answer: 'ready' | 'early'
  wants: string[]
  stale: string[]
  history: History

  // turns.ts describes these.
  want: { ticket: number; round: number }
  grant: { round: number; mustWait?: boolean }
}

/** What goes through the station. Other releases read these too. */
export interface DeviceNote {
  cells: RegisterWrite[]
  /** `cells` is all that the sender has, and it asks for the writes that it lacks. */
  ask?: boolean
  /** `cells` is what a device that asked was lacking. */
  answer?: boolean
}

/** A note as it is read. Each tells its sender's `version` of the state, and the clock of the last clear that it knows. */
export interface Received<Note> {
  version: number
  clearedAt: number
  note: Partial<Note>
}

export function readNote<Note>(posted: unknown): Received<Note> {
  const { version, cleared, body } = fieldsOf<Record<'version' | 'cleared' | 'body', unknown>>(posted)
  const clearedAt = isClock(cleared, runtime.now()) ? cleared : 0
  if (isCount(version)) return { version, clearedAt, note: fieldsOf(body) }
  return { version: 0, clearedAt, note: fieldsOf(posted) }
}

/** The valid writes in a list that another member has sent. */
export const writesIn = (list: unknown): RegisterWrite[] =>
  Array.isArray(list) ? list.filter((write) => isRegisterWrite(write, runtime.now())) : []

/** Posts the notes of one version of a state. */
export class NoteSender {
  readonly port: ExtensionPort
  readonly version: number
  readonly #registers: Registers
  readonly #report: Report

  constructor(port: ExtensionPort, version: number, registers: Registers, report: Report) {
    this.port = port
    this.version = version
    this.#registers = registers
    this.#report = report
  }

  /**
   * Earlier releases know no versions. So the note of any version but 0 goes in `body`, where they do not look, and
   * they read only `forEarlier`. Throws as `relay` does.
   */
  post(note: object, to?: string, forEarlier?: Partial<StateNote>): void {
    const { version } = this
    const cleared = this.#registers.clearedAt
    this.port.post(
      { ...forEarlier, ...(version ? { version, body: note } : note), ...(cleared && { cleared }) },
      to,
    )
  }

  /**
   * Posts `writes` in one note, or in halves if that fails. A state may exceed the limits of one message although none
   * of its keys does. A single write that fails is reported and left out.
   */
  postWrites(writes: RegisterWrite[], flags: object = {}, to?: string): void {
    try {
      this.post({ ...flags, cells: writes }, to)
    } catch (error) {
      if (writes.length > 1) {
        const middle = Math.floor(writes.length / 2)
        // `ask` and `answer` belong on the last note only. `sent` must be on each, as it marks writes without values.
        this.postWrites(writes.slice(0, middle), 'sent' in flags ? flags : {}, to)
        this.postWrites(writes.slice(middle), flags, to)
      } else {
        this.#report(error as StationError)
        // The flags must still arrive.
        if (writes.length === 1) this.postWrites([], flags, to)
      }
    }
  }
}
