import { safeToPassOn } from '../delivery/at-most-once.js'
import { WATERMARK_KEEP_MS } from '../delivery/durable-outbox.js'
import { Outbox } from '../delivery/outbox.js'
import type { Group } from '../group/group.js'
import type { MemberContext } from './context.js'
import type { Leader } from './leader.js'

/**
 * - `active`: in the group.
 * - `leaving`: has posted `bye`. A leader with no member in another page still writes what its page relays last.
 * - `suspended`: the page is frozen or in the back/forward cache, and joins again when it comes back.
 * - `closed`: gone for good.
 */
export type Phase = 'active' | 'leaving' | 'suspended' | 'closed'

export interface LifecycleDeps {
  member: MemberContext
  /** Aborts when the member begins to close. */
  lifetime: AbortSignal
  /** Joins the group. */
  join(): Group
  onSuspended(): void
  onRejoined(): void
}

/** Keeps a member in its group through the life of its page: joining, leaving and coming back. */
export class Lifecycle {
  group: Group
  outbox: Outbox
  /** Set from this member's nomination to the end of its term. */
  leader?: Leader
  readonly #deps: LifecycleDeps
  #phase: Exclude<Phase, 'leaving'> = 'active'
  #streamCount = 0
  /** How this member last left. If it led and no other member was there, its outbox is the only true one. */
  #departure = { at: 0, hadOnlyOutbox: false }

  constructor(deps: LifecycleDeps) {
    const { member, lifetime } = deps
    this.#deps = deps
    this.outbox = this.#newOutbox()
    this.group = deps.join()

    // A page in the back/forward cache can keep its locks, so the member leaves before the page is put there.
    member.platform.onPage('pagehide', lifetime, () => this.#onPageHide())
    member.platform.onPage('freeze', lifetime, () => this.#suspend())
    member.platform.onPage('pageshow', lifetime, () => this.#resume())
    member.platform.onPage('resume', lifetime, () => this.#resume())
  }

  get phase(): Phase {
    // `leaving` is read from the group rather than set here. Firefox may cancel a closing page's script at any call,
    // and the two must never disagree.
    return this.#phase === 'active' && this.group.hasLeft ? 'leaving' : this.#phase
  }

  /** Leaves for good. Returns how many unsent messages had no other member to be left with. */
  close(): number {
    const hasOthers = this.phase === 'active' ? this.group.peers.all.size > 0 : !this.#departure.hadOnlyOutbox
    this.#leave(hasOthers, this.leader?.drained)
    this.#endTerm()
    this.#phase = 'closed'
    return hasOthers || this.#isStored ? 0 : this.outbox.count
  }

  /** Whether the outbox is durable, and storage has not failed it. */
  get #isStored(): boolean {
    const { durable } = this.#deps.member
    return !!durable && !durable.failure
  }

  #newOutbox(): Outbox {
    const { member } = this.#deps
    this.#streamCount++
    return new Outbox(`${member.id}.${this.#streamCount}`, (stream, seq) => {
      if (member.isLeader) member.durable?.forget(stream, seq)
    })
  }

  /** `drained` is given if the page lives on, and so can wait for its socket to close. */
  #leave(hasOthers: boolean, drained?: Promise<unknown>): void {
    const { platform, durable, session } = this.#deps.member
    this.leader?.connection?.flushInbound()
    if (this.phase !== 'active') return
    this.#departure = { at: platform.now(), hadOnlyOutbox: !hasOthers && this.#deps.member.isLeader }
    // A closing page loses whatever its socket still holds, so its backlog is safer with another member or in storage.
    const oneSliceOnly = (hasOthers || !!durable) && !drained
    if (!this.group.peers.hasSuccessorElsewhere)
      this.leader?.writeNow({ oneSliceOnly, isPageClosing: !drained })
    this.group.leave({ ...safeToPassOn(this.outbox), place: session?.position }, drained)
  }

  #endTerm(): void {
    this.group.election.endTerm()
    this.leader = undefined
  }

  #onPageHide(): void {
    // The page's own `pagehide` listeners may still relay. Members in other pages will send that. A lone leader must
    // send it itself, so it keeps its term.
    if (this.group.peers.elsewhere.length) this.#suspend()
    else this.#leave(false)
  }

  #suspend(): void {
    this.#leave(this.group.peers.elsewhere.length > 0)
    this.#endTerm()
    // A listener may have closed the client meanwhile.
    if (this.#phase !== 'closed') this.#phase = 'suspended'
    this.#deps.member.losses.forgetBacklog()
    this.#deps.onSuspended()
  }

  #resume(): void {
    const { platform, losses } = this.#deps.member
    if (this.phase === 'active') return
    this.#suspend()
    if (this.phase === 'closed') return
    // What was left to other members may have been sent long ago, by members that are gone and cannot say so. The same
    // goes for what was stored, once storage has had time to forget its watermarks.
    const hasStorageForgotten = this.#isStored && platform.now() - this.#departure.at > WATERMARK_KEEP_MS
    if (!this.#departure.hadOnlyOutbox || hasStorageForgotten) {
      if (!this.#isStored) losses.noteHandedOver(this.outbox)
      this.outbox = this.#newOutbox()
    }
    this.group = this.#deps.join()
    this.#phase = 'active'
    this.#deps.onRejoined()
  }
}
