import type { DurableOutbox, Restore } from '../delivery/durable-outbox.js'
import { isLive, keyOf, senderOf, tombstoneOf, type Outbox } from '../delivery/outbox.js'
import type { ReliableSession } from '../delivery/reliable-session.js'
import { subscriber } from '../delivery/subscriptions.js'
import type { Status } from '../events.js'
import type { Group } from '../group/group.js'
import type { Lease } from '../group/lease.js'
import { defaults, type Settings } from '../options.js'
import type { Platform } from '../platform/platform.js'
import type { Socket } from '../platform/transport.js'
import {
  IN_DOUBT,
  UNSENT,
  type Entry,
  type RetryState,
  type SubscriptionMap,
  type Tombstone,
  type Update,
  type Watermark,
} from '../protocol/messages.js'
import { Connection } from '../upstream/connection.js'
import { encode, type Frame } from '../wire/codec.js'
import { Writer } from './writer.js'

/** How long a member that lives gets to supply the session, or the requests that lie between its stored relays. */
export const SUPPLY_MS = 250
/** Stands for a session that is not known. No station resumes it. */
const UNKNOWN = '?'

export interface LeadershipParts {
  id: string
  url: string | undefined
  host: Platform
  settings: () => Settings
  group: Group
  outbox: Outbox
  progress?: ReliableSession
  stash?: DurableOutbox
  /** This member's subscriptions. */
  holds: SubscriptionMap
  link: RetryState
  turn: AbortSignal
  lease: Lease
  /** Gives the leader's news to its own member, which takes it as a follower would. */
  apply(news: Update): void
  /** This member cannot connect, and another might. Its turn may end in this call. */
  stuck(): void
}

/**
 * One turn of a leader: it holds the connection, writes the outbox, and keeps the others informed. It does
 * nothing that others can see without a fresh lease.
 */
export class Leader {
  readonly connection?: Connection
  readonly #parts: LeadershipParts
  readonly #writer: Writer
  /** As the group was last told. */
  #status: Status
  /** Set while the group has been told that it is online. */
  #online?: { socket: Socket; changes: (members: SubscriptionMap[]) => Frame[] }
  /** The cursor that a member has asked to go back to, until there is a socket to ask on. */
  #behind?: number
  /** Whether the outbox has all that was stored. */
  #restored = false
  /** Whether the last leader hung or crashed, and so may never have told this member the session. */
  #unbriefed?: boolean
  /** A request's mark, which goes with the next news. That saves a post, as the response is seldom far behind. */
  #lateMarks?: Watermark[]
  /** What the connection has had to tell before `start`. */
  #early?: (() => void)[] = []

  /** Connects at once, so that the handshake and the wait for the last leader's posts overlap. */
  constructor(parts: LeadershipParts) {
    const { url, host, group, outbox, progress, stash, turn, lease } = parts
    this.#parts = parts
    this.#status = url ? 'connecting' : 'local'
    this.#writer = new Writer({
      outbox,
      progress,
      lease,
      clock: host,
      turn,
      socket: () => (turn.aborted ? undefined : this.#online?.socket),
      hasSender: (stream) => group.peers.all.has(senderOf(stream)),
      lookFor: (stream) => group.peers.lookFor(senderOf(stream)),
      post: (news) => group.post(news),
      tell: (news, mayWait) => this.#tell(news, mayWait),
    })
    if (!url) return
    this.connection = new Connection({
      ...parts,
      url,
      prepared: stash && this.#load(stash),
      greeter: progress && {
        greet: (socket) => this.#greet(socket),
        isKnown: () => !!progress.place.session,
      },
      mayGather: () => group.peers.allPace,
      tell: (...told) => this.#pass(...told),
    })
  }

  get started(): boolean {
    return !this.#early
  }

  /** Settles once the open socket, if there is one, has closed. */
  get drained(): Promise<unknown> | undefined {
    return this.#online?.socket.closed
  }

  /** Takes the lead. Requests made by `doubtfulUntil` may have been written without a word. */
  start(doubtfulUntil: number): void {
    const { host, outbox, progress, lease } = this.#parts
    const early = this.#early ?? []
    // Without locks, the first leader of all comes the same way, and should not wait.
    this.#unbriefed = host.locks && !!doubtfulUntil
    this.#early = undefined
    const doubtful = this.#withdraw(outbox.entries(), IN_DOUBT, doubtfulUntil)
    // A reliable station knows a request that it has had, if the session is the same.
    const session = progress?.place.session || UNKNOWN
    outbox.merge(
      progress
        ? { sent: doubtful.map(({ stream, seq }) => [keyOf(stream, seq), session]) }
        : { entries: doubtful },
    )
    this.#tell({ ...this.#briefing(), hello: true })
    for (const task of early) lease.whenFresh(task)
  }

  /** Acts on news from any member, this one included, once the outbox has taken it in. */
  heard({ hello, status, resign, bye, retry, holds, behind, entries = [] }: Update): void {
    if (behind) this.#rewind(Math.min(behind, this.#behind ?? behind))
    if (this.started && (hello || resign)) this.brief(resign)
    if (entries.length && this.#status === 'offline') this.#whenFresh(() => this.#turnAway(entries))
    // A newcomer may be able to do what this page is not.
    if (retry || (hello && !status && this.connection?.blocked)) this.connection?.retry()
    if (holds || bye) this.#writer.insert(this.#changes())
    if (entries.length || holds || bye) this.#whenFresh(() => this.#writer.drain())
  }

  /** Says how things stand. With `hello`, also has the others say what this member lacks. */
  brief(hello?: boolean): void {
    this.#whenFresh(() => this.#parts.group.post({ ...this.#briefing(), hello }))
  }

  /** Writes now, lease or no lease, for when this member knows of nobody who could after it. */
  writeNow(sparingly?: boolean): void {
    const { group, outbox, lease } = this.#parts
    // A successor that it has not heard of yet may have sent the requests.
    if (!lease.fresh && !group.left)
      outbox.merge({ entries: this.#withdraw(outbox.entries(), IN_DOUBT, Infinity) })
    this.#writer.writeNow(sparingly)
  }

  #whenFresh(task: () => void): void {
    if (this.#early) this.#early.push(task)
    else this.#parts.lease.whenFresh(task)
  }

  /** The hello waits for the last leader's posts, for storage and for the others, since any may hold the session. */
  #greet(socket: Socket, cursor?: number): void {
    const { host, progress, settings, turn } = this.#parts
    this.#whenFresh(() => {
      const waits = this.#unbriefed && !progress?.place.session
      this.#unbriefed = false
      if (waits) host.after(SUPPLY_MS, turn, () => this.#greet(socket, cursor))
      else socket.send(encode(progress?.hello(cursor), settings().codec, defaults))
    })
  }

  /** A member may ask while the handshake's `ready` still holds the group back. */
  #rewind(cursor?: number): void {
    const socket = this.#online?.socket
    this.#behind = socket ? undefined : cursor
    if (socket && cursor && this.#parts.progress) this.#greet(socket, cursor)
  }

  /** Resolves once the stored relays are in the outbox, or storage has failed. */
  #load(stash: DurableOutbox): Promise<void> {
    const { host, progress, turn, lease } = this.#parts
    return new Promise((resolve) => {
      const take = (restore: Restore, patient?: boolean): void => {
        const restored = restore(patient)
        if (!restored) return host.after(SUPPLY_MS, turn, () => lease.renew(() => take(restore)))
        const { session, ...news } = restored
        const place = session ? progress?.place : undefined
        this.#restored = true
        if (this.#online) this.#rememberSession()
        // The group's session cannot tell which of these the station has had in another.
        const gap = !!place?.session && place.session !== session && news.stored.some(isLive)
        this.#tell({ ...news, gap, place: place && { ...place, session: session as string } })
        this.#writer.drain()
        resolve()
      }
      void stash
        .load((restore) => this.#whenFresh(() => take(restore, true)))
        .then((failure) => failure && resolve())
    })
  }

  /** Relays that this leader has not read may be of an earlier session, so with those no one session covers all. */
  #rememberSession(): void {
    const { outbox, progress, stash } = this.#parts
    if (!progress) return
    if (this.#online) stash?.remember(this.#restored ? progress.place.session : UNKNOWN)
    else if (this.#restored && !outbox.count) stash?.remember('')
  }

  #briefing(): Update {
    const { id, group, outbox, progress, holds } = this.#parts
    return {
      ...outbox.dump(),
      members: [[id, holds], ...group.peers.all],
      link: this.connection?.link,
      place: progress?.place,
      status: this.#status,
    }
  }

  /** The frames for what has changed in the group's subscriptions since the last call. */
  #changes(): Frame[] {
    const { group, holds } = this.#parts
    return this.#online?.changes([holds, ...group.peers.all.values()]) ?? []
  }

  /** Passes on the connection's news. */
  #pass(news: Update, socket?: Socket, stuck?: boolean): void {
    this.#whenFresh(() => {
      const { status, ...rest } = news
      if (stuck) {
        // If another member takes over, the group is not offline, and its requests can wait.
        this.#tell(rest)
        this.#parts.stuck()
      }
      if (status) {
        this.#status = status
        this.#online = socket && { socket, changes: subscriber() }
        this.#writer.restart()
        this.#rewind(this.#behind)
        this.#rememberSession()
        for (const frame of this.#changes()) socket?.send(frame)
      }
      if (status === 'offline') this.#turnAway(this.#parts.outbox.entries())
      this.#tell(stuck ? { status } : news)
      if (socket) this.#writer.drain()
    })
  }

  #tell(news: Update, mayWait?: boolean): void {
    const late = this.#lateMarks
    if (this.#parts.turn.aborted) return
    this.#lateMarks = mayWait && !late ? news.marks : undefined
    if (!this.#lateMarks)
      this.#parts.group.post(late ? { ...news, marks: late.concat(news.marks ?? []) } : news)
    this.#parts.apply(news)
  }

  /** Requests do not wait out an outage, unless a reliable station may have had them. */
  #turnAway(candidates: Iterable<Entry>): void {
    const entries = this.#withdraw(candidates, UNSENT, Infinity)
    if (entries.length && this.#status === 'offline') this.#tell({ entries })
  }

  #withdraw(candidates: Iterable<Entry>, verdict: Tombstone, askedBy: number): Entry[] {
    // Another member's copy of a request may be out of date, so only the outbox's own counts.
    return [...candidates]
      .filter((entry) => {
        const held = entry.asked && entry.asked <= askedBy && this.#parts.outbox.awaits(entry)
        return held && !held.sent
      })
      .map((entry) => tombstoneOf(entry, verdict))
  }
}
