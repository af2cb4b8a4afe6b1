import { Requests } from '../delivery/pending-requests.js'
import { ReliableSession } from '../delivery/reliable-session.js'
import { closedError, interruptedError, StationError, type Report } from '../errors.js'
import { emit, OWNER, type Status } from '../events.js'
import { Extensions, type Remote } from '../extensions.js'
import type { Settings } from '../options.js'
import type { Platform } from '../platform/platform.js'
import type { Envelope, Note } from '../protocol/messages.js'
import { Waits } from '../util/waits.js'
import { decode, type Frame } from '../wire/codec.js'
import { failureIn, NOTE, overLimitError, RESPONSE, unwrap } from '../wire/frames.js'
import type { Member } from './member.js'

export interface IntakeParts {
  /** What the events are raised on. */
  client: EventTarget & { id: string; [OWNER]?: EventTarget }
  url: string | undefined
  host: Platform
  settings: () => Settings
  member: () => Member
  report: Report
  /** Raises `pendingchange`, if it is due. */
  recount: () => void
  /** Raises `statuschange` and `leaderchange`, if they are due. */
  tellChanges: () => void
}

/** Turns the news that reaches one client into its status, its events and the outcomes of its promises. */
export class Dispatcher {
  status: Status
  /** Set if the news comes through another window, and not from the member. */
  remote?: Remote
  readonly requests = new Requests()
  readonly waits = new Waits()
  readonly extensions = new Extensions()
  /** Set on the reliable wire. */
  readonly progress?: ReliableSession
  readonly #parts: IntakeParts

  constructor(parts: IntakeParts) {
    const { client, url, settings, member } = (this.#parts = parts)
    this.status = url ? 'connecting' : 'local'
    if (url && settings().reliable)
      this.progress = new ReliableSession({
        acknowledged: (marks) => member().outbox.acknowledge(marks),
        behind: (behind) => member().say({ behind }),
        gap: () => {
          this.requests.interruptSent()
          if (!this.#closed) emit(client, 'gap', null)
        },
      })
  }

  get leaderId(): string | undefined {
    return (this.remote ?? this.#parts.member()).leaderId
  }

  /** A listener may close the client at any point in here. */
  apply(news: Partial<Envelope>): void {
    const { from, entries, values = [], tags, frames = [], faults = [], marks, link, status } = news
    const { client, url, member, report, recount, tellChanges } = this.#parts
    const { requests, extensions } = this
    requests.judge(entries)
    requests.judge(news.stored)
    if (news.gap && !this.#closed) emit(client, 'gap', null)
    if (!this.#closed) extensions.tellNotes(news, client.id)
    values.forEach((value, index) => this.#closed || this.#deliver(value, from, tags?.[index]))
    for (const frame of frames) if (!this.#closed) this.#receive(frame)
    for (const fault of faults) if (!this.#closed) report(new StationError(fault[0], fault[1]))
    // This member is being suspended, and will hear no response.
    if (news.bye && from === client.id) requests.reject(interruptedError)

    const changed = status && status !== this.status && (url ?? this.remote) && !this.#closed
    if (changed) this.status = status
    // What is written by now will get no response: a fault means a loss, and a socket is announced before its use.
    const { outbox } = member()
    // A reliable station does answer what it has taken. But a mark that came with no acknowledgement may hide a verdict.
    if (changed || faults.length || (this.progress && marks?.length))
      requests.reject(interruptedError, (entry) => entry.seq <= outbox.acknowledgedTo || outbox.awaits(entry))
    if (link?.refused) requests.interruptSent()
    this.#timeOutage()
    // The client's `close` does this itself, once it has written what it can.
    if (!this.#closed) this.waits.check()
    recount()
    if (!this.#closed) extensions.tellChanges(news, client.id, this.leaderId)
    tellChanges()
  }

  /** Rejects the open requests, and delivers nothing from now on. */
  close(): void {
    this.status = 'closed'
    this.requests.reject(closedError)
    this.#timeOutage()
  }

  get #closed(): boolean {
    return this.status === 'closed'
  }

  #deliver(message: unknown, from?: string, tag?: string): void {
    const { client } = this.#parts
    emit(client[OWNER] ?? client, 'message', message, from, tag)
  }

  /** A request waits out an outage only for as long as the station would keep its response. */
  #timeOutage(): void {
    this.requests.waitOut(
      this.#parts.host,
      this.status === 'online' ? undefined : this.progress?.place.keepMs,
    )
  }

  #receive(frame: Frame): void {
    const { client, settings, report } = this.#parts
    try {
      const value = this.progress ? this.progress.read(decode(frame)) : decode(frame)
      if (value === undefined) return
      const refusal = this.progress && failureIn(value)
      if (refusal) throw refusal
      const { id, message } = unwrap(value, RESPONSE)
      const error = overLimitError(frame, message, settings())
      const note = (message as { [NOTE]?: Note } | null)?.[NOTE]
      if (id !== undefined) this.requests.answer(id, message, error)
      else if (error) report(error)
      else if (Array.isArray(note)) this.extensions.tellNotes({ from: 'station', notes: [note] }, client.id)
      else this.#deliver(message, 'station')
    } catch (error) {
      report(error as StationError)
    }
  }
}
