import { withdrawn, type Outbox } from './delivery/outbox.js'
import { SLICE_BYTES, Writer } from './delivery/writer.js'
import type { Status } from './events.js'
import type { Group } from './group/group.js'
import { IN_DOUBT, UNSENT, type Entry, type News, type Verdict } from './group/post.js'
import type { Host } from './host.js'
import { Connection } from './upstream/connection.js'
import type { Transport } from './upstream/transport.js'

export interface LeadershipParts {
  url: string | undefined
  host: Host
  group: Group
  outbox: Outbox
  /** Gives the leader's news to its own member, which takes it as a follower would. */
  apply(news: News): void
}

/** One term of a leader: it holds the connection, writes the outbox, and keeps the others informed. */
export class Leadership {
  readonly #parts: LeadershipParts
  readonly #term = new AbortController()
  readonly #connection?: Connection
  readonly #writer: Writer
  #status: Status
  /** What the connection has had to tell before `start`. */
  #early?: News[] = []

  /** Connects at once, so that the handshake and the wait for the last leader's posts overlap. */
  constructor(parts: LeadershipParts) {
    const { url, host, group, outbox } = parts
    const term = this.#term.signal
    const tell = (news: News): void => this.#tell(news)
    const socket = (): Transport | undefined =>
      this.#status === 'online' ? this.#connection?.socket : undefined
    this.#parts = parts
    this.#status = url ? 'connecting' : 'local'
    this.#writer = new Writer({ outbox, group, clock: host, term, tell, socket })
    if (url) this.#connection = new Connection(url, host, term, tell)
  }

  get started(): boolean {
    return !this.#early
  }

  /** Settles once the open socket, if there is one, has closed. */
  get drained(): Promise<unknown> | undefined {
    return this.#connection?.socket?.closed
  }

  /** Takes the lead. `crashedAt` is when the last leader crashed, or 0. */
  start(crashedAt: number): void {
    const { outbox } = this.#parts
    const early = this.#early ?? []
    this.#early = undefined
    // A crashed leader may have written a request without saying so, and none is ever sent twice.
    outbox.merge({ entries: this.#withdraw(outbox.entries(), IN_DOUBT, crashedAt) })
    for (const news of [{ ...this.#briefing(), hello: true }, ...early]) this.#tell(news)
  }

  /** Acts on news from any member, this one included, once the outbox has taken it in. */
  heard({ hello, retry, entries = [] }: News): void {
    const { group } = this.#parts
    if (hello && this.started) group.post(this.#briefing())
    if (this.#status === 'offline') this.#turnAway(entries)
    if (retry) this.#connection?.retry()
    if (group.left) this.flush()
    else if (entries.length) this.#writer.drain()
  }

  flush(): void {
    this.#writer.flush()
  }

  /** Warns the others if the page is going while the socket still holds more than a slice. */
  warnOfBacklog(): void {
    if ((this.#connection?.socket?.backlog() ?? 0) > SLICE_BYTES)
      this.#parts.group.post({
        faults: [['interrupted', 'The leading tab closed with much data still unsent, which may be lost.']],
      })
  }

  end(): void {
    this.#term.abort()
  }

  #briefing(): News {
    return { ...this.#parts.outbox.dump(), members: [...this.#parts.group.peers.ids], status: this.#status }
  }

  #tell(news: News): void {
    if (this.#early) return void this.#early.push(news)
    if (this.#term.signal.aborted) return
    this.#status = news.status ?? this.#status
    if (news.status === 'offline') this.#turnAway(this.#parts.outbox.entries())
    this.#parts.group.post(news)
    this.#parts.apply(news)
    if (news.status === 'online') this.#writer.drain()
  }

  /** Requests do not wait out an outage. */
  #turnAway(candidates: Iterable<Entry>): void {
    const entries = this.#withdraw(candidates, UNSENT, Infinity)
    if (entries.length) this.#tell({ entries })
  }

  #withdraw(candidates: Iterable<Entry>, verdict: Verdict, askedBy: number): Entry[] {
    // Another member's copy of a request may be out of date, so only the outbox's own counts.
    return [...candidates]
      .filter((entry) => entry.asked && entry.asked <= askedBy && this.#parts.outbox.awaits(entry))
      .map((entry) => withdrawn(entry, verdict))
  }
}
