import { dropOrphanedRequests, safeToPassOn } from '../delivery/at-most-once.js'
import type { Group } from '../group/group.js'
import type { Lead } from '../options.js'
import { isLeaderAnnouncement, isSnapshot } from '../protocol/classify.js'
import type { AnyOf, Envelope, OutboxCopy, Probe, StateSnapshot } from '../protocol/messages.js'
import type { MemberContext } from './context.js'

// A member may miss posts, and a new leader may have joined too late to hear some. These replies repair the difference.

/** A summary of a member's state. Two members that have read the same posts have the same one. */
export const digestOf = ({ dispatcher, outbox }: MemberContext): string => dispatcher.status + outbox.count

export function compareDigest(member: MemberContext, { digest, probe }: AnyOf<Probe>): void {
  if (!digest || digest === digestOf(member)) return
  if (member.isLeader) member.leader?.postSnapshot({ asksForReplies: true })
  // The leader's answers to another member's probes keep this one from probing, and it may be the one that is wrong.
  else if (probe) member.group.post({ digest: digestOf(member) })
}

/** Tells a leader, or a member that is about to lead, whatever its post shows that it lacks of this member's. */
export function replyToLeader(member: MemberContext, envelope: Envelope, lead: Lead): void {
  const { id, group, subscriptions, session } = member
  const place = session?.position
  if (isSnapshot(envelope)) {
    const listed = new Map(envelope.members).get(id)
    const isListedRight = [...subscriptions.all.keys()].join() === [...(listed?.keys() ?? [])].join()
    if (!isListedRight) group.post({ holds: subscriptions.all })
    postLeadPreference(group, lead)
  }
  if (isLeaderAnnouncement(envelope)) supplyOutbox(member, envelope)
  // A member that leads, or may be about to, may be too new to know the session.
  const mayLeadNext = envelope.claim || isLeaderAnnouncement(envelope) || (envelope.hello && lead === 'never')
  if (place?.session && mayLeadNext && !envelope.place?.session) group.post({ place })
}

/** A member that may not lead posts too, because the stamp on its post says so. */
export function postLeadPreference(group: Group, lead: Lead): void {
  if (lead !== 'auto' && !group.hasLeft) group.post({ prefer: lead === 'prefer' })
}

function supplyOutbox({ group, outbox }: MemberContext, snapshot: AnyOf<StateSnapshot>): void {
  const findMissing = (): OutboxCopy | undefined => {
    const missing = safeToPassOn(outbox, { known: snapshot, isStaying: true })
    return missing.entries.length || missing.marks.length ? missing : undefined
  }
  dropOrphanedRequests(outbox, snapshot)
  if (!findMissing()) return
  // This member may have been paused since the snapshot was posted, and what it holds may have been written long ago.
  group.channel.catchUp(() => {
    const missing = findMissing()
    if (missing) group.post(missing)
    else group.channel.postKeepAlive()
  })
}
