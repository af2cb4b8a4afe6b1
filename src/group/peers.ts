import type { Platform } from '../platform/platform.js'
import type { Envelope, SubscriptionMap, Update } from '../protocol/messages.js'
import type { Channel } from './channel.js'

/** Without locks, how often the leader calls the roll. */
export const ROLL_CALL_MS = 2000
/** For this long after it has heard a member, the leader cannot have been replaced by one. */
const RECENT_MS = 1000
/** How long the leader waits for an answer from members who may all be dead. */
const ANSWER_MS = 250
/** How long a newcomer gets to take its lock, before it may be taken to have crashed. */
const LOCKING_MS = 1000

export interface PeersListener {
  /** This member, as leader, has struck another off. */
  struck(id: string): void
  /** Takes the last words of a member in this page ahead of the bus, since this one may leave in the same turn. */
  inherit(news: Update): void
}

export interface PeersParts {
  name: string
  id: string
  host: Platform
  channel: Channel
  stay: AbortSignal
  /** This member's subscriptions. */
  holds: SubscriptionMap
  listener: PeersListener
}

/**
 * The other members of a group, and their subscriptions. Posts tell who comes and goes, but a worker or a
 * crashed tab goes without a word. So each member holds a lock in its own name, and the leader waits on them
 * all. Without locks, it calls the roll.
 */
export class Peers {
  /** In the order in which they joined or last resigned, which without locks is the line for the lead. */
  readonly all = new Map<string, SubscriptionMap>()
  /** False once a member may be of a release that would raise a post's frames with no time between them. */
  allPace = true
  readonly #parts: PeersParts
  /** Those whose locks this member waits on, or whose answer to the roll call. Each has an object that stands for the wait. */
  readonly #awaited = new Map<string, object>()
  /** Newcomers that do not hold their locks yet. To look now would end their subscriptions. */
  readonly #locking = new Set<string>()
  /** Those that may not lead. */
  readonly #abstaining = new Set<string>()
  /** Set while this member leads with locks. */
  #watching?: AbortSignal
  /** Whether a leader that looks for this member will find it. */
  #findable: boolean
  #heardAt = 0
  /** What waits for any member's next post. */
  readonly #listening = new Set<() => void>()

  constructor(parts: PeersParts) {
    this.#parts = parts
    this.#findable = !parts.host.locks
  }

  /** Those in another page or worker, which may outlive this one. */
  get elsewhere(): string[] {
    const here = this.#neighbours.map((other) => other.#parts.id)
    return [...this.all.keys()].filter((id) => !here.includes(id))
  }

  /** Those that may lead, with the ones elsewhere first. One may be listed twice. */
  get successors(): string[] {
    return [...this.elsewhere, ...this.all.keys()].filter((id) => !this.#abstaining.has(id))
  }

  /** A successor, if all are so new that none may be in the lock's queue yet. */
  get unqueued(): string | undefined {
    const { successors } = this
    if (successors.every((id) => this.#locking.has(id))) return successors[0]
  }

  /** Whether a member that may outlive this page could write what this one leaves. */
  get relieved(): boolean {
    return this.elsewhere.some((id) => !this.#abstaining.has(id))
  }

  /** Rejects if locks are refused here. */
  async join(): Promise<void> {
    const { name, id, host, stay, holds } = this.#parts
    // First, so that a leader in this page finds it held.
    const held = host.locks?.hold(name + id, stay, () => {
      // A leader that looked before the lock was held has struck this member off.
      this.#findable = true
      this.#introduce()
    })
    for (const other of this.#neighbours) {
      other.#add(id, new Map(holds))
      this.#add(other.#parts.id, new Map(other.#parts.holds))
    }
    host.neighbours.add(this)
    await held
  }

  part(lastWords: Update): void {
    this.#parts.host.neighbours.delete(this)
    for (const other of this.#neighbours) {
      other.all.delete(this.#parts.id)
      other.#parts.listener.inherit(lastWords)
    }
    this.all.clear()
  }

  heard(post: Envelope): void {
    const { from, term, abstains, bye, resign, locking, holds, members = [], gone = [], call } = post
    const { id, host, channel, stay } = this.#parts
    if (!post.paced) this.allPace = false
    if (locking === false) this.#locking.delete(from)
    if (locking) {
      this.#locking.add(from)
      host.after(LOCKING_MS, stay, () => {
        const held = this.all.get(from)
        if (this.#locking.delete(from) && held) this.#add(from, held)
      })
    }
    // A member that is back from a freeze may be heard before its last lock is seen to be free.
    if (locking || !this.#watching) this.#awaited.delete(from)
    // A member's own word is newer than the leader's.
    for (const member of members) if (!this.all.has(member[0])) this.#add(...member)
    const held = holds ?? this.all.get(from) ?? (new Map() as SubscriptionMap)
    if (resign) this.all.delete(from)
    this.#add(from, held)
    for (const other of bye ? [from] : gone) this.all.delete(other)
    if (abstains) this.#abstaining.add(from)
    else this.#abstaining.delete(from)
    for (const other of this.#abstaining) if (!this.all.has(other)) this.#abstaining.delete(other)
    if (gone.includes(id) && this.#findable) this.#introduce()
    if (call?.includes(id)) channel.post({})
    // A newcomer knows no term yet.
    if (!term) return
    this.#heardAt = host.now()
    for (const then of this.#listening) then()
  }

  /** Calls `then` once another page has been heard lately, if there is one that can answer. */
  hearFromAny(turn: AbortSignal, then: () => void): void {
    const { host, channel } = this.#parts
    const call = this.elsewhere
    if (!call.length || host.now() - this.#heardAt < RECENT_MS) return then()
    const finish = (): unknown => this.#listening.delete(finish) && then()
    this.#listening.add(finish)
    host.after(ANSWER_MS, turn, finish)
    channel.post({ call })
  }

  /** Strikes off each member that vanishes, until `turn` aborts. */
  watch(turn: AbortSignal): void {
    this.#awaited.clear()
    if (!this.#parts.host.locks) return this.#callRollLater(turn)
    this.#watching = turn
    for (const member of this.all) this.#add(...member)
  }

  /** A member that has hung since before this one joined is known only by its lock, so it counts until that is free. */
  lookFor(id: string): void {
    if (this.#watching) this.#add(id, new Map())
  }

  #add(id: string, holds: SubscriptionMap): void {
    const { name, host, channel } = this.#parts
    const turn = this.#watching
    if (id === this.#parts.id) return
    this.all.set(id, holds)
    if (!turn || turn.aborted || this.#awaited.has(id) || this.#locking.has(id)) return
    const wait = {}
    const strike = (): unknown => turn.aborted || this.#awaited.get(id) !== wait || this.#strike(id)
    this.#awaited.set(id, wait)
    // The lock may come ahead of that member's last posts.
    host.locks?.whenFree(name + id, turn, () => channel.catchUp(strike))
  }

  #strike(id: string): void {
    this.#awaited.delete(id)
    if (!this.all.delete(id)) return
    this.#parts.channel.post({ gone: [id] })
    this.#parts.listener.struck(id)
  }

  #introduce(): void {
    this.#parts.channel.post({ holds: this.#parts.holds, locking: false })
  }

  /** The call goes out even to nobody, so that two leaders who have not heard of each other do. */
  #callRollLater(turn: AbortSignal): void {
    const { host, channel } = this.#parts
    host.after(ROLL_CALL_MS, turn, () =>
      channel.catchUp(() => {
        if (turn.aborted) return
        for (const [id] of this.#awaited) this.#strike(id)
        const call = this.elsewhere
        for (const id of call) this.#awaited.set(id, {})
        channel.post({ call })
        this.#callRollLater(turn)
      }),
    )
  }

  /** The group's members in this page or worker. */
  get #neighbours(): Peers[] {
    return [...this.#parts.host.neighbours].filter((other) => other.#parts.name === this.#parts.name)
  }
}
