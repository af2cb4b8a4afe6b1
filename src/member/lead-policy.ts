import { PATIENCE_MS } from '../group/watchdog.js'
import type { Lead } from '../options.js'
import type { MemberContext } from './context.js'
import { postLeadPreference } from './resync.js'
import type { SharedWorkerLink } from './shared-worker.js'

/** A member that cannot connect hands the lead over at most this often, since it may be that no member can. */
const HAND_OVER_PAUSE_MS = 5000

/** Decides whether a member wants the lead, and gives the lead up when it should. */
export class LeadPolicy {
  readonly #member: MemberContext
  readonly #worker: SharedWorkerLink
  /** Whether this member has resigned or been replaced, which sets aside its `lead: 'prefer'`. */
  #hasResigned = false
  #couldNotConnectAt = -Infinity

  constructor(member: MemberContext, worker: SharedWorkerLink) {
    this.#member = member
    this.#worker = worker
  }

  /** The `lead` option as it applies now. */
  get lead(): Lead {
    const { lead } = this.#member.settings()
    if (this.#worker.isAwaited) return 'never'
    return lead === 'prefer' && this.#hasResigned ? 'auto' : lead
  }

  /** Hands the lead over, if this member has it and knows of another that may lead. */
  resign(): void {
    const { isLeader, group } = this.#member
    if (!isLeader || !group.peers.successors.length) return
    this.#hasResigned = true
    // With nobody queued for it, the lock would come straight back, so then a successor is named.
    this.#handOver(group.peers.unqueuedSuccessor)
  }

  /** Another member prefers to lead. */
  yieldTo(id: string): void {
    if (this.#member.isLeader && this.lead !== 'prefer') this.#handOver(id)
  }

  /**
   * A leader that was taken for hung does not take the lead back, or each of its long tasks would cost two sockets. A term
   * too short for that has only lost a race with another new leader. A SharedWorker does go back, as only it can keep
   * pushes between pages.
   */
  onTermEnded(lastedMs: number): void {
    if (lastedMs > PATIENCE_MS && !this.#member.platform.outlivesPages) this.#hasResigned = true
  }

  onCannotConnect(): void {
    const { platform, group } = this.#member
    const now = platform.elapsed()
    if (now - this.#couldNotConnectAt < HAND_OVER_PAUSE_MS || !group.peers.successors.length) return
    this.#couldNotConnectAt = now
    this.resign()
  }

  /** The `lead` or `worker` option has changed. */
  reconsider(): void {
    const member = this.#member
    this.#hasResigned = false
    member.group.election.stand()
    if (member.settings().lead === 'never') this.#handOver()
    // Members that prefer to lead say so in reply to each snapshot.
    else if (member.isLeader) member.leader?.postSnapshot()
    else postLeadPreference(member.group, this.lead)
  }

  #handOver(successor?: string): void {
    const member = this.#member
    member.leader?.connection?.flushInbound()
    member.group.election.resign(member.leader?.drained, successor)
  }
}
