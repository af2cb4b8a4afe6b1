import type { Outbox } from '../delivery/outbox.js'
import type { Group } from '../group/group.js'
import type { Lead } from '../options.js'
import type { Envelope, SessionCursor, SubscriptionMap, Update } from '../protocol/messages.js'

/** How things stand with a member, once it has taken in a post. */
export interface Standing {
  id: string
  group: Group
  outbox: Outbox
  /** Its subscriptions. */
  holds: SubscriptionMap
  /** Set on the reliable wire. */
  place?: SessionCursor
  lead: Lead
}

/** Tells a leader, or one that is about to lead, whatever its post shows that it lacks of this member's. */
export function reply(post: Partial<Envelope>, standing: Standing): void {
  const { id, group, holds, place, lead } = standing
  if (post.members) {
    // What the leader takes this member's subscriptions to be.
    const listed = new Map(post.members).get(id)
    if ([...holds.keys()].join() !== [...(listed?.keys() ?? [])].join()) group.post({ holds })
    askToLead(group, lead)
  }
  if (post.hello && post.status) supply(post, standing)
  // One that is about to lead may be too new to know the session.
  const mayLeadNext = post.claim || (post.hello && (post.status || lead === 'never'))
  if (place?.session && mayLeadNext && !post.place?.session) group.post({ place })
}

/** The post of a member that may not lead says so in its stamp. */
export function askToLead(group: Group, lead: Lead): void {
  if (lead !== 'auto' && !group.left) group.post({ prefer: lead === 'prefer' })
}

/** A new leader may have joined too late to hear all that is queued or written. */
function supply(briefing: Update, { group, outbox }: Standing): void {
  const lacks = (): Update | undefined => {
    const missing = outbox.offer(briefing, true)
    if (missing.entries.length || missing.marks.length) return missing
  }
  outbox.dropOrphans(briefing)
  // This member may have been stopped since the briefing, and what it holds written long ago.
  if (lacks()) group.channel.catchUp(() => group.post(lacks() ?? {}))
}
