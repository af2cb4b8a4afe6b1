import { StationError, type Report } from '../errors.js'
import { changeEmitter, OWNER, pendingEmitter, StationGapEvent, StationMessageEvent } from '../events.js'
import { Extensions, type MembershipChanges } from '../extensions.js'
import type { AnyOf, Fault, Note, Notes, Relays, Status } from '../protocol/messages.js'
import { Waits } from '../util/waits.js'

/** What the dispatcher reads of its client, and raises events on. */
export interface DispatchTarget extends EventTarget {
  readonly id: string
  readonly leader: boolean
  readonly pending: number
  [OWNER]?: EventTarget
}

export interface DispatcherDeps {
  client: DispatchTarget
  hasStation: boolean
  leaderId(): string | undefined
  /** Aborts when the client has closed. */
  lifetime: AbortSignal
  report: Report
}

/**
 * Holds one client's status, and tells its listeners and extensions what has happened. A listener may close the client
 * in any of these calls, and from then on nothing more is delivered.
 */
export class Dispatcher {
  status: Status
  /** Without a station, the status stays `local` whatever is reported. */
  hasStation: boolean
  /** The promises of `whenOnline()` and `flush()`. */
  readonly waits = new Waits()
  readonly extensions = new Extensions()
  /** Raises `pendingchange` soon, if the count has changed. */
  readonly emitPendingChange: () => void
  readonly #deps: DispatcherDeps
  readonly #emitStateChanges: () => void

  constructor(deps: DispatcherDeps) {
    const { client, hasStation, lifetime } = deps
    this.#deps = deps
    this.hasStation = hasStation
    this.status = hasStation ? 'connecting' : 'local'
    this.emitPendingChange = pendingEmitter(client, () => client.pending, lifetime)
    this.#emitStateChanges = changeEmitter(client, { status: this.status, leader: false }, () => ({
      status: this.status,
      leader: client.leader,
    }))
  }

  get isClosed(): boolean {
    return this.status === 'closed'
  }

  /** Returns whether the status has changed. Listeners hear of it in `notify`. */
  setStatus(status: Status): boolean {
    if (status === this.status || !this.hasStation || this.isClosed) return false
    this.status = status
    return true
  }

  /** Delivers another member's notes, and then its relays, which is the order in which they were made. */
  deliverPayload({ from, notes, values = [], tags }: AnyOf<Notes | Relays> & { from?: string }): void {
    if (notes) this.deliverNotes(notes, from as string)
    values.forEach((value, index) => this.emitMessage(value, from as string, tags?.[index]))
  }

  deliverNotes(notes: Note[], from: string): void {
    if (!this.isClosed) this.extensions.deliver(notes, from, this.#deps.client.id)
  }

  emitMessage(message: unknown, from: string, tag?: string): void {
    const { client } = this.#deps
    if (this.isClosed) return
    const target = client[OWNER] ?? client
    target.dispatchEvent(new StationMessageEvent(message, from, tag))
  }

  emitGap(): void {
    if (!this.isClosed) this.#deps.client.dispatchEvent(new StationGapEvent())
  }

  emitFault([code, sentence, reason]: Fault): void {
    if (!this.isClosed) this.#deps.report(new StationError(code, sentence, undefined, { reason }))
  }

  /** Settles waits, tells the extensions who has left and who leads, and raises the events for whatever has changed. */
  notify(changes: MembershipChanges = {}): void {
    // After a close, the client checks the waits itself, once it has written all that it can.
    if (!this.isClosed) this.waits.check()
    this.emitPendingChange()
    if (!this.isClosed) this.extensions.notify(changes, this.#deps.client.id, this.#deps.leaderId())
    this.#emitStateChanges()
  }
}
