import { WATERMARK_KEEP_MS, type DurableOutbox } from '../delivery/durable-outbox.js'
import { Losses } from '../delivery/loss-detector.js'
import { isLive, Outbox, tombstoneOf } from '../delivery/outbox.js'
import type { ReliableSession } from '../delivery/reliable-session.js'
import { Subscriptions } from '../delivery/subscriptions.js'
import { missedMessagesError, refusedError } from '../errors.js'
import type { Status } from '../events.js'
import { Group, type Mechanism } from '../group/group.js'
import type { Lead, Settings } from '../options.js'
import type { Platform } from '../platform/platform.js'
import {
  IN_DOUBT,
  UNSENT,
  type Entry,
  type Envelope,
  type RetryState,
  type Update,
} from '../protocol/messages.js'
import { logNews } from './debug-log.js'
import { Leader } from './leader.js'
import { askToLead, reply } from './resync.js'
import { WorkerCall, type WorkerCallParts } from './shared-worker.js'

/** A member that cannot connect hands over at most this often, since it may be that none can. */
const STUCK_PAUSE_MS = 5000

const FRESH_LINK: RetryState = { failures: 0, since: 0, refused: 0 }

export interface MemberParts extends WorkerCallParts {
  id: string
  /** The name of the group's lock and channel. */
  name: string
  host: Platform
  /** Set on the reliable wire. */
  progress?: ReliableSession
  /** Set if the outbox is durable. */
  stash?: DurableOutbox
  /** Whether a caller waits for something that only a leader can bring. */
  waits(): boolean
  status(): Status
  /** Gives up the requests that were made by then. */
  interrupt(until: number): void
  /** Takes news once the outbox has: from another member, or from this one as leader. */
  apply(news: Partial<Envelope>): void
}

/** Keeps one client in its group through its page's life: joining, leading, leaving and coming back. */
export class Member {
  outbox: Outbox
  readonly subscriptions: Subscriptions = new Subscriptions(() => {
    if (!this.#group.left) this.say({ holds: this.subscriptions.holds })
  })
  readonly #parts: MemberParts
  readonly #life = new AbortController()
  readonly #losses = new Losses()
  #group: Group
  #leadership?: Leader
  #link = FRESH_LINK
  /** Whether this member has resigned, which sets aside its wish to lead. */
  #yielded = false
  #stuckAt = 0
  #streams = 0
  /** Whether this member left as a leader with no heir, so that its outbox is the only true one. */
  #leftWithoutHeir = false
  #leftAt = 0
  readonly #worker: WorkerCall

  constructor(parts: MemberParts) {
    const { host } = parts
    const { signal } = this.#life
    this.#parts = parts
    this.outbox = this.#newOutbox()
    this.#worker = new WorkerCall(parts, signal, () => this.#group.election.stand())
    this.#group = this.#join()

    // A page in the back/forward cache can keep its lock, so let go before it is put there.
    host.onPage('pagehide', signal, () => this.#hide())
    host.onPage('freeze', signal, () => this.#suspend())
    host.onPage('pageshow', signal, () => this.#return())
    host.onPage('resume', signal, () => this.#return())
  }

  get leader(): boolean {
    return !!this.#leadership?.started
  }

  get leaderId(): string | undefined {
    return this.leader ? this.#parts.id : this.#group.leader
  }

  get others(): string[] {
    return [...this.#group.peers.all.keys()]
  }

  get mechanism(): Mechanism {
    return this.#group.mechanism
  }

  /** Tells the others, and acts on it here if this member leads. */
  say(news: Update): void {
    this.#log(news)
    this.#note(news)
    // A lone leader whose page is going cannot check that it still leads. With its mark out first, none repeats this.
    if (this.#group.left) this.#leadership?.writeNow()
    this.#group.post(news)
    this.#leadership?.heard(news)
  }

  /** Hands the lead on, if this member has it and knows of another that may. */
  resign(): void {
    const { peers } = this.#group
    if (!this.leader || !peers.successors.length) return
    this.#yielded = true
    // With nobody in its queue, the lock would come straight back.
    this.#handOn(peers.unqueued)
  }

  /** Gives up all that waits here. With `clear`, the others do the same, since they may hold more. */
  drop(clear?: boolean): void {
    const entries = [...this.outbox.entries()].filter(isLive).map((entry) => tombstoneOf(entry, IN_DOUBT))
    for (const { stream, seq } of entries) this.#parts.stash?.forget(stream, seq)
    // Another's `clear` has left these out, so they were on their way to it, and it may yet keep them.
    if (clear ?? entries.length) this.say({ entries, clear })
    this.#apply({ entries })
  }

  /** Acts on settings that differ from `before`. */
  reconfigured(before: Settings): void {
    const { lead, heartbeat, handshake, transport, worker, protocols } = this.#parts.settings()
    const isEquipped = (handshake && !before.handshake) || (transport && !before.transport)
    const hasNewToken = String(protocols) !== String(before.protocols)
    const hasNewWorker = worker !== before.worker || (worker && (isEquipped || hasNewToken))
    if (hasNewWorker) this.#worker.make(!!this.#leadership)
    if (heartbeat !== before.heartbeat) this.#leadership?.connection?.beat()
    // A script below the tag may bring these after an attempt was made, and refused, without them.
    if (isEquipped) {
      this.#leadership?.connection?.retry(true)
      this.say({ retry: true })
    }
    if (lead === before.lead && !hasNewWorker) return
    this.#yielded = false
    this.#group.election.stand()
    if (lead === 'never') this.#handOn()
    // Those who prefer to lead say so on each briefing.
    else if (this.leader) this.#leadership?.brief()
    else askToLead(this.#group, this.#lead)
  }

  /** Leaves for good. Returns how many unsent messages there was nobody to leave to. */
  close(): number {
    const hasHeir = this.#group.left ? !this.#leftWithoutHeir : !!this.#group.peers.all.size
    this.#life.abort()
    this.#leave(hasHeir, this.#leadership?.drained)
    this.#stepDown()
    this.subscriptions.releaseAll()
    return hasHeir || this.#isStored ? 0 : this.outbox.count
  }

  /** Whether the outbox is durable, and storage has not failed it. */
  get #isStored(): boolean | undefined {
    const { stash } = this.#parts
    return stash && !stash.failure
  }

  get #digest(): string {
    return this.#parts.status() + this.outbox.count
  }

  get #lead(): Lead {
    const { lead } = this.#parts.settings()
    if (this.#worker.waiting) return 'never'
    return lead === 'prefer' && this.#yielded ? 'auto' : lead
  }

  #newOutbox(): Outbox {
    return new Outbox(`${this.#parts.id}.${++this.#streams}`, (stream, seq) => {
      if (this.leader) this.#parts.stash?.forget(stream, seq)
    })
  }

  #log(news: Partial<Envelope>): void {
    if (this.#parts.settings().debug) logNews(this.#parts.id, news)
  }

  #join(): Group {
    const parts = this.#parts
    const { holds } = this.subscriptions
    this.#worker.make()
    return new Group({
      ...parts,
      holds,
      listener: {
        lead: () => this.#lead,
        needsLeader: () => !!this.outbox.count || parts.waits() || parts.status() === 'connecting',
        digest: () => this.#digest,
        missed: (until, fromLeader) => this.#missed(until, fromLeader),
        heard: (post) => this.#heard(post),
        struck: (id) => {
          this.#leadership?.heard({ bye: true })
          this.#apply({ gone: [id] })
        },
        inherit: (news) => {
          this.outbox.merge(news)
          if (news.place) parts.progress?.compare(news.place)
        },
        nominated: (turn, lease) => {
          this.#leadership = new Leader({
            ...parts,
            group: this.#group,
            outbox: this.outbox,
            holds,
            link: this.#link,
            turn,
            lease,
            apply: (news) => this.#apply(news),
            stuck: () => this.#stuck(),
          })
        },
        elected: (doubtfulUntil) => this.#leadership?.start(doubtfulUntil),
        resigned: () => {
          const led = this.leader
          this.#losses.forgetBacklog()
          this.#leadership = undefined
          if (!led) return
          this.#log({ resign: true })
          parts.apply({ status: 'connecting' })
        },
        stranded: (vacant) => this.#worker.waiting || this.#giveUpRequests(vacant),
      },
    })
  }

  #heard(post: Partial<Envelope>): void {
    if (post.bye && this.#isOfOtherSession(post)) post.gap = true
    this.#apply(post)
    if (post.clear) {
      this.#parts.stash?.disown(post.at)
      this.drop()
    }
    this.#leadership?.heard(post)
    if (post.digest && post.digest !== this.#digest) {
      if (this.leader) this.#leadership?.brief(true)
      // The answers to another's probes keep this member from making its own, and it may be the one that differs.
      else if (post.probe) this.#group.post({ digest: this.#digest })
    }
    reply(post, {
      id: this.#parts.id,
      group: this.#group,
      outbox: this.outbox,
      holds: this.subscriptions.holds,
      place: this.#parts.progress?.place,
      lead: this.#lead,
    })
    if (post.prefer && this.leader && this.#lead !== 'prefer') this.#handOn(post.from)
  }

  /** A member that wakes only to leave may bring messages that the station has had already, in a session of its own. */
  #isOfOtherSession({ place, entries }: Update): unknown {
    const { outbox } = this
    const session = this.#parts.progress?.place.session
    const isNew = (entry: Entry): boolean => isLive(entry) && !outbox.knows(entry) && !outbox.hasPassed(entry)
    return session && place?.session && place.session !== session && entries?.some(isNew)
  }

  #apply(news: Partial<Envelope>): void {
    const refusal = !this.#link.refused && news.link?.refused
    this.#log(news)
    this.#note(news)
    const losses = this.#losses.shownBy(news, this.outbox)
    this.#parts.apply(news)
    // After the frames, which may share the post and be older.
    if (news.place) this.#parts.progress?.compare(news.place, news.status === 'online')
    for (const loss of losses) this.#parts.report(loss)
    if (refusal) this.#parts.report(refusedError(refusal))
  }

  /** Keeps what this member would need as the next leader. That may be the one to act on a `retry`. */
  #note(news: Update): void {
    this.outbox.merge(news)
    this.#link = news.link ?? (news.retry ? FRESH_LINK : this.#link)
  }

  #missed(until: number, fromLeader: boolean): void {
    if (this.leader) this.#leadership?.brief(true)
    else this.#group.post({ hello: true })
    if (fromLeader) this.#parts.interrupt(until)
    this.#parts.report(missedMessagesError())
    this.#parts.apply({ rejoined: true })
  }

  #handOn(heir?: string): void {
    this.#leadership?.connection?.tellHeld()
    this.#group.election.resign(this.#leadership?.drained, heir)
  }

  #stuck(): void {
    const now = this.#parts.host.now()
    if (now - this.#stuckAt < STUCK_PAUSE_MS || !this.#group.peers.successors.length) return
    this.#stuckAt = now
    this.resign()
  }

  /** They count as unsent only if no leader has stirred by the time that all have heard them withdrawn. */
  #giveUpRequests(vacant: () => boolean): void {
    const { outbox } = this
    this.#parts.apply({ status: 'offline' })
    const own = [...outbox.entries()].filter(
      (entry) => entry.asked && entry.stream === outbox.stream && isLive(entry),
    )
    if (own.length) this.say({ entries: own.map((entry) => tombstoneOf(entry, UNSENT)) })
    this.#group.channel.catchUp(() =>
      this.#parts.apply({
        entries: own.map((entry) => tombstoneOf(entry, vacant() ? UNSENT : IN_DOUBT)),
      }),
    )
  }

  #leave(hasHeir: boolean, drained?: Promise<unknown>): void {
    const { stash, progress } = this.#parts
    this.#leadership?.connection?.tellHeld()
    if (this.#group.left) return
    this.#leftWithoutHeir = !hasHeir && this.leader
    this.#leftAt = this.#parts.host.now()
    // A page that is going loses what its socket still holds, so there a backlog is safer anywhere else.
    if (!this.#group.peers.relieved) this.#leadership?.writeNow((hasHeir || !!stash) && !drained)
    // The outbox goes with the `bye`, for any member too new to have a copy.
    this.#group.leave({ ...this.outbox.offer(), place: progress?.place }, drained)
  }

  #stepDown(): void {
    this.#group.election.endTurn()
    this.#leadership = undefined
  }

  #hide(): void {
    // The page's own `pagehide` listeners may yet relay. The others will send that; a lone leader must itself.
    if (this.#group.peers.elsewhere.length) this.#suspend()
    else this.#leave(false)
  }

  #suspend(): void {
    this.#leave(!!this.#group.peers.elsewhere.length)
    this.#stepDown()
    this.#losses.forgetBacklog()
    this.#parts.apply({ bye: true, from: this.#parts.id, status: 'connecting' })
  }

  #return(): void {
    if (!this.#group.left) return
    this.#suspend()
    if (this.#life.signal.aborted) return
    // What was left to others may have been sent long since, by members who are gone and cannot say so. So may what
    // was stored, once storage has had time to forget its marks.
    if (
      !this.#leftWithoutHeir ||
      (this.#isStored && this.#parts.host.now() - this.#leftAt > WATERMARK_KEEP_MS)
    ) {
      if (!this.#isStored) this.#losses.bequeath(this.outbox)
      this.outbox = this.#newOutbox()
    }
    this.#group = this.#join()
    this.#parts.apply({ rejoined: true })
  }
}
