import type { Lead } from '../options.js'
import type { Platform } from '../platform/platform.js'
import { asksLeader, type Envelope, type Update } from '../protocol/messages.js'
import { AbortScopes } from '../util/abort.js'
import type { Channel } from './channel.js'
import { claimInOrder } from './claim-order.js'
import { LeaderLock } from './leader-lock.js'
import { Lease } from './lease.js'
import type { Peers } from './peers.js'
import { PATIENCE_MS, Watchdog, type Wait } from './watchdog.js'

/** How long the lock's new holder waits for its predecessor's last words before it takes that one to have crashed. */
export const CRASH_GRACE_MS = 250
/** Without locks, how long a member that knows of no leader waits for one. */
export const VACANCY_MS = 400
/** A request that is older than a takeover can be was in reach of a leader, which this member may not have heard. */
const TAKEOVER_MS = 3000

export interface ElectionListener {
  lead(): Lead
  /** Whether this member waits for anything that only a leader can do. */
  needsLeader(): boolean
  /** This member's view of the group in brief. */
  digest(): string
  /** This member is about to lead. It may connect, but must not write yet. All of that ends with `turn`. */
  nominated(turn: AbortSignal, lease: Lease): void
  /** This member now leads. Requests made by `doubtfulUntil` may have been written without a word. */
  elected(doubtfulUntil: number): void
  /** This member's turn has ended, and it stays as a follower. */
  resigned(): void
  /** Nobody leads, and this member may not. `vacant` says whether it has yet to hear of any leader. */
  stranded(vacant: () => boolean): void
}

export interface ElectionParts {
  name: string
  id: string
  host: Platform
  channel: Channel
  peers: Peers
  stay: AbortSignal
  listener: ElectionListener
}

/** A nominee has `proceed` while it waits for a predecessor's last words. */
type Role = { phase: 'follower' | 'nominee' | 'leader' | 'retiring'; proceed?: () => void }

/*
 * There are two ways to the lead. The lock is the quick one: the browser passes it on when its holder lets go
 * or dies. A claim is for when that does not happen, because the holder hangs or there are no locks. A member
 * that has had no answer posts one, and reads it back. All read the channel in one order, so all agree whose
 * claim came first. That member steals the lock, and posts a higher term, which ends any other's turn. Should
 * two lead all the same, the one with the lower term steps down when it hears the other.
 */
export class Election {
  term = 0
  readonly #parts: ElectionParts
  readonly #seat: LeaderLock
  readonly #watchdog: Watchdog
  /** A lone leader's turn outlasts its stay, for the last words of its page. */
  readonly #turns = new AbortScopes()
  readonly #claims: AbortScopes
  /** Members that have led, or were about to, and have not said that they stopped. */
  readonly #unfinished = new Set<string>()
  #role: Role = { phase: 'follower' }

  constructor(parts: ElectionParts) {
    const { name, host, channel, stay, listener } = parts
    this.#parts = parts
    this.#claims = new AbortScopes(stay)
    this.#seat = new LeaderLock(name, host, {
      granted: () => this.#succeed(),
      stolen: () => (this.leads ? this.resign() : this.stand()),
    })
    this.#watchdog = new Watchdog({
      host,
      channel,
      stay,
      watchful: () => !host.locks || host.visible() || listener.needsLeader(),
      digest: () => listener.digest(),
      overdue: (waiting) => this.#claim(waiting),
    })
    host.onPage('visibilitychange', stay, () => this.#follows && this.#watchdog.probe())
  }

  get leading(): boolean {
    return this.#role.phase === 'leader'
  }

  /** Whether this member leads, or is about to. */
  get leads(): boolean {
    return this.leading || this.#role.phase === 'nominee'
  }

  /** Has a follower take its place among the candidates, or give it up, as `lead` says. */
  stand(): void {
    const { channel } = this.#parts
    if (!this.#follows) return
    if (this.#abstains) this.#seat.release()
    else if (channel.open) this.#seat.request()
    else channel.catchUp(() => this.#succeed())
    channel.post({ probe: true })
    this.#expectLeader()
  }

  /** Takes what this member has said. */
  said(news: Update): void {
    if (!this.#follows || !asksLeader(news)) return
    this.#expect(PATIENCE_MS)
    if (news.holds) this.#watchdog.check(news.holds)
  }

  /** Takes a post before the rest of the member does, since it may end this member's turn. */
  preview({ from, term, leads, fence, members, status, call, bye }: Envelope): void {
    const rival = (fence || status || call) && from > this.#parts.id
    const outranks = term > this.term || (term === this.term && rival)
    if (members && term >= this.term) this.#unfinished.clear()
    if (leads && !bye) this.#unfinished.add(from)
    // A nominee may still be reading its predecessors' posts, so only a new claim's term counts against it.
    if (outranks && (this.leading || fence)) this.resign(undefined, '')
    this.term = Math.max(this.term, term)
  }

  /** Takes a post after the rest of the member has. */
  review(post: Envelope): void {
    const ended = (post.bye || post.resign) && this.#unfinished.delete(post.from)
    const vacant = !this.#unfinished.size
    if (vacant) this.#role.proceed?.()
    if (this.leading && post.probe && post.holds) this.#parts.channel.post({ checked: [post.from] })
    if (!this.#follows) return

    if (post.checked?.includes(this.#parts.id)) this.#watchdog.checked()
    const passed = ended || (vacant && post.heir)
    if (passed || post.claim) this.#watchdog.stop()
    if (ended && post.lingers) this.#expect(PATIENCE_MS)
    else if (passed) this.#expectLeader()
    else if (post.leads && !post.bye) this.#watchdog.rest()
    else if (asksLeader(post)) this.#expect(PATIENCE_MS)
    if (vacant && post.heir === this.#parts.id && !this.#abstains) this.#claim(this.#expectLeader(), true)
  }

  /**
   * Ends this member's turn, if it has one. With `drained`, it holds the next leader back until then, so that
   * that one's socket cannot overtake what this one's still holds.
   */
  resign(drained?: Promise<unknown>, heir = this.#heir): void {
    const { channel, listener, stay } = this.#parts
    if (!this.leads || stay.aborted) return
    channel.flush()
    this.#role = { phase: 'retiring' }
    this.endTurn()
    channel.post({ resign: true, lingers: !!drained })
    this.#seat.linger(drained, () => {
      this.#role = { phase: 'follower' }
      if (heir) channel.post({ heir })
      // The lock would go to the next in line, so it is kept for the heir to steal.
      if (heir && this.#seat.held) this.#expectLeader()
      else this.stand()
    })
    listener.resigned()
  }

  /** Says `bye`, with `news` as last words, calls `said`, and lets go of the lock. `drained` is as for `resign`. */
  leave(news: Update, drained: Promise<unknown> | undefined, said: () => void): void {
    const { channel } = this.#parts
    const heir = this.leads ? this.#heir : undefined
    channel.post({ ...news, bye: true, lingers: !!drained, heir: drained ? undefined : heir })
    said()
    this.#seat.linger(drained, () => {
      if (drained && heir) channel.post({ heir })
      this.#seat.release()
    })
  }

  endTurn(): void {
    this.#turns.end()
  }

  get #follows(): boolean {
    return this.#role.phase === 'follower' && !this.#parts.stay.aborted
  }

  get #abstains(): boolean {
    return this.#parts.listener.lead() === 'never'
  }

  /** Without a lock's queue, a leader names its heir, which then needs no timer and has no rival. */
  get #heir(): string | undefined {
    const { host, peers } = this.#parts
    if (!host.locks) return peers.successors[0]
  }

  #expectLeader(): Wait {
    return this.#expect(this.#parts.host.locks || this.#unfinished.size ? PATIENCE_MS : VACANCY_MS)
  }

  /** A member that may not lead gives the others time to. */
  #expect(ms: number): Wait {
    return this.#watchdog.expect(this.#abstains ? ms * 2 : ms)
  }

  /** An heir has no rival to wait for. */
  #claim(waiting: Wait, isHeir?: boolean): void {
    const { name, host, channel, listener } = this.#parts
    const claimedAt = host.now()
    if (this.#abstains) {
      // A leader that wakes will read this, and say how things stand.
      const hung = !!this.#unfinished.size
      if (hung) channel.post({ hello: true })
      this.#unfinished.clear()
      listener.stranded(() => !hung && !waiting.over)
      return channel.catchUp(() => waiting.over || this.#watchdog.stop())
    }

    const decide = (): void => {
      if (waiting.over) return
      this.#watchdog.stop()
      // This member was stopped meanwhile, and the others have gone on without it.
      if (host.now() - claimedAt > PATIENCE_MS) return void this.#expect(PATIENCE_MS)
      this.#unfinished.clear()
      this.#raiseTerm()
      this.#seat.request(true)
      this.#succeed(true)
    }
    const claim = (): unknown => waiting.over || channel.catchUp(decide, { claim: true })
    if (isHeir) claim()
    else claimInOrder(host, `${name}/${this.term}`, this.#claims, claim)
  }

  /*
   * The lock and the bus are separate roads, so the lock can arrive ahead of the old leader's last posts.
   * Those say what it wrote, and to lead without them is to write the same messages again. So a nominee first
   * reads its inbox, and then waits for the `bye` or `resign` that ends the old leader's posts. Only a crash
   * costs a timer, or a hung leader that wakes just as it is replaced and has its lease yet to run.
   */
  #succeed(fence?: boolean): void {
    if (!this.#follows) return
    const { host, channel, peers, stay, listener } = this.#parts
    const grantedAt = host.now()
    const turn = this.#turns.next()
    const lease = new Lease({ host, channel, peers, turn })
    const nominee: Role = (this.#role = { phase: 'nominee' })
    const lead = (crashed?: boolean): void =>
      lease.whenFresh(() => {
        if (this.#role !== nominee || stay.aborted) return
        this.#role = { phase: 'leader' }
        this.#unfinished.clear()
        this.#raiseTerm()
        listener.elected(crashed ? grantedAt : fence ? grantedAt - TAKEOVER_MS : 0)
      })

    this.#watchdog.stop()
    if (fence) channel.post({ fence })
    // Ahead of `nominated`, so that this round trip overlaps the socket's opening.
    lease.renew(() => {
      if (!this.#unfinished.size) return lead()
      nominee.proceed = () => lead()
      host.after(fence ? PATIENCE_MS : CRASH_GRACE_MS, turn, () => {
        if (this.#role === nominee) lease.renew(() => lead(!fence))
      })
    })
    listener.nominated(turn, lease)
    peers.watch(turn)
  }

  /** The time of day lifts the term above those of leaders that this member never heard. */
  #raiseTerm(): void {
    this.term = Math.max(this.term + 1, this.#parts.host.now())
  }
}
