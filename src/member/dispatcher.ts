import { StationError, type Report } from '../errors.js'
import {
  changeEmitter,
  OWNER,
  pendingEmitter,
  StationDisconnectEvent,
  StationGapEvent,
  StationMessageEvent,
  type EarlierMessage,
  type GapReason,
} from '../events.js'
import { Extensions, type MembershipChanges } from '../extensions.js'
import type { Settings } from '../options.js'
import type { Platform } from '../platform/platform.js'
import type { AnyOf, Closure, Fault, Note, Notes, Relays, Status } from '../protocol/messages.js'
import { Waits } from '../util/waits.js'
import { Scheduler, type Delivery } from './scheduler.js'

/** How many bytes of pushes may wait for the listeners, unless four of the largest messages take more. */
export const MAX_WAITING_BYTES = 2 ** 26

/** About what a waiting push takes beside its frame. */
export const PUSH_OVERHEAD_BYTES = 200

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
  platform: Platform
  settings: () => Settings
  /** Aborts when the client has closed. */
  lifetime: AbortSignal
  report: Report
}

/** Takes a delivery of the station's stream that must wait for the page to listen. Returns false to let it through. */
export type Gate = (delivery: Delivery) => boolean

/**
 * Holds one client's status, and tells its listeners and extensions what has happened, in order. A listener may close
 * the client in any of these calls, and from then on nothing more is delivered.
 */
export class Dispatcher {
  /** The status as the engine knows it. */
  status: Status
  /** The status as the page knows it. A change waits behind the messages that came before it. */
  shownStatus: Status
  /** Without a station, the status stays `local` whatever is reported. */
  hasStation: boolean
  /** A gap that will be raised once the group is online, when the page can ask for the present state. */
  dueGap?: GapReason
  gate?: Gate
  /** Called with each push, after its event. */
  onPush?: (message: unknown) => void
  /** Called at `clear()` and `disconnect()`, after which the next user may be another. */
  onLogout?: () => void
  /** The promises of `whenOnline()` and `flush()`. */
  readonly waits = new Waits()
  readonly extensions = new Extensions()
  /** The station's pushes and responses, with the gaps, errors and changes of status among them. */
  readonly fromStation: Scheduler
  /** Raises `pendingchange` soon, if the count has changed. */
  readonly emitPendingChange: () => void
  /** Whether the page has been told that this member leads. That waits behind the last leader's messages. */
  isLeadShown = false
  /** Other members' relays and notes, with who leaves and who leads. A backlog of pushes does not hold these up. */
  readonly #fromMembers: Scheduler
  readonly #deps: DispatcherDeps
  readonly #emitStateChanges: () => void
  /** Set while `notify` shows a status whose event it will raise itself. */
  #isRaisingLater = false
  /** What the last change that was scheduled will show. */
  #scheduled: { status: Status; leaderId?: string }

  constructor(deps: DispatcherDeps) {
    const { client, hasStation, platform, settings, lifetime } = deps
    this.#deps = deps
    this.hasStation = hasStation
    this.status = hasStation ? 'connecting' : 'local'
    this.shownStatus = this.status
    this.#scheduled = { status: this.status }
    const schedulerDeps = {
      platform,
      lifetime,
      maxBytes: () => Math.max(MAX_WAITING_BYTES, 4 * settings().maxMessageBytes),
      onOverflow: () => this.emitGap('overflow'),
    }
    this.fromStation = new Scheduler(schedulerDeps)
    this.#fromMembers = new Scheduler(schedulerDeps)
    this.emitPendingChange = pendingEmitter(client, () => client.pending, lifetime)
    this.#emitStateChanges = changeEmitter(client, { status: this.status, leader: false }, () => ({
      status: this.shownStatus,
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

  markClosed(): void {
    this.status = 'closed'
    this.shownStatus = 'closed'
  }

  /** Forgets the messages that wait for the listeners. */
  dropMessages(): void {
    this.fromStation.drop('push')
    this.fromStation.drop('replay')
    this.#fromMembers.drop('relay')
  }

  /** Delivers another member's notes, and then its relays, which is the order in which they were made. */
  deliverPayload({
    from = '',
    notes = [],
    values = [],
    tags,
    isRetained: retained,
  }: AnyOf<Notes | Relays> & { from?: string; isRetained?: boolean }): void {
    let isFollowOn = false
    const add = (run: () => void): void => {
      if (from === 'station') this.deliverFromStation({ kind: 'push', run, bytes: PUSH_OVERHEAD_BYTES })
      else this.#add(this.#fromMembers, { kind: 'relay', run, isFollowOn })
      isFollowOn = true
    }
    for (const note of notes) add(() => this.emitNote(note, from))
    values.forEach((value, index) =>
      add(() => this.emitMessage(value, from, { tag: tags?.[index], retained })),
    )
  }

  /** Calls `run` behind the other members' relays and notes that wait for the listeners. */
  afterMembers(run: () => void): void {
    this.#add(this.#fromMembers, { kind: 'change', run })
  }

  /** Delivers a push, a response or a gap. */
  deliverFromStation(delivery: Delivery): void {
    if (!this.gate?.(delivery)) this.#add(this.fromStation, delivery)
  }

  emitNote(note: Note, from: string): void {
    if (!this.isClosed) this.extensions.deliver([note], from, this.#deps.client.id)
  }

  emitMessage(message: unknown, from: string, details?: EarlierMessage & { tag?: string }): void {
    const { client } = this.#deps
    if (this.isClosed) return
    const target = client[OWNER] ?? client
    target.dispatchEvent(new StationMessageEvent(message, from, details?.tag, details))
    if (from === 'station') this.onPush?.(message)
  }

  emitDisconnect({ code, reason, final }: Closure): void {
    const run = (): void => {
      if (!this.isClosed)
        this.#deps.client.dispatchEvent(new StationDisconnectEvent({ code, reason, final: !!final }))
    }
    this.#add(this.fromStation, { kind: 'change', run })
  }

  emitGap(reason: GapReason): void {
    const run = (): void => {
      if (!this.isClosed) this.#deps.client.dispatchEvent(new StationGapEvent(reason))
    }
    this.deliverFromStation({ kind: 'gap', run })
  }

  emitGapOnceOnline(reason: GapReason): void {
    if (this.status === 'online') this.emitGap(reason)
    else this.dueGap ??= reason
  }

  emitFault([code, sentence, reason]: Fault): void {
    this.emitError(new StationError(code, sentence, undefined, { reason }))
  }

  emitError(error: StationError): void {
    const run = (): void => {
      if (!this.isClosed) this.#deps.report(error)
    }
    this.#add(this.fromStation, { kind: 'change', run })
  }

  /** Settles waits, tells the extensions who has left and who leads, and raises the events for whatever has changed. */
  notify(changes: MembershipChanges = {}): void {
    const { status } = this
    const leaderId = this.#deps.leaderId()
    const before = this.#scheduled
    this.#scheduled = { status, leaderId }
    if (leaderId !== this.#deps.client.id) this.isLeadShown = false
    const hasNewMembership =
      leaderId !== before.leaderId || !!changes.departed?.length || !!changes.hasRejoined
    // Both are shown before either is raised, so that a listener for one finds the other up to date.
    this.#isRaisingLater = true
    if (status !== before.status)
      this.#add(this.fromStation, { kind: 'change', run: () => this.#showStatus(status) })
    this.#isRaisingLater = false
    if (hasNewMembership)
      this.#add(this.#fromMembers, { kind: 'change', run: () => this.#showMembership(changes, leaderId) })
    // A flush and the loss of the lead wait for no listener. After a close, the client checks the waits itself, once it has
    // written all that it can.
    if (!this.isClosed) this.waits.check()
    this.emitPendingChange()
    this.#emitStateChanges()

    const { dueGap } = this
    if (!dueGap || this.status !== 'online') return
    this.dueGap = undefined
    this.emitGap(dueGap)
  }

  #showStatus(status: Status): void {
    if (this.isClosed) return
    this.shownStatus = status
    this.waits.check()
    if (!this.#isRaisingLater) this.#emitStateChanges()
  }

  #showMembership(changes: MembershipChanges, leaderId: string | undefined): void {
    const { id } = this.#deps.client
    if (this.isClosed) return
    this.isLeadShown = leaderId === id
    this.extensions.notify(changes, id, leaderId)
    this.#emitStateChanges()
  }

  #add(scheduler: Scheduler, delivery: Delivery): void {
    if (!this.isClosed) scheduler.add(delivery)
  }
}
