import { PlainSession } from '../delivery/plain-session.js'
import { ReliableSession } from '../delivery/reliable-session.js'
import type { GroupIdentity } from '../protocol/group-key.js'
import type { MemberContext } from './context.js'
import { Continuity } from './continuity.js'

export type PushTracking = Partial<Pick<MemberContext, 'session' | 'plain' | 'continuity'>>

/** Makes the parts by which a member knows whether it has had every push: its wire's session, and its tab's bookmark. */
export function trackPushes(
  member: MemberContext,
  { url, key, isGroupRefused }: GroupIdentity,
  lifetime: AbortSignal,
): PushTracking {
  const { platform, settings, dispatcher } = member
  if (!url) return {}
  const wire = settings().reliable ? reliableSessionFor(member) : plainSessionFor(member)
  const { tab } = platform
  const shouldResume = (): boolean => settings().resume
  const continuity =
    tab && !isGroupRefused
      ? new Continuity({ key, tab, platform, dispatcher, lifetime, shouldResume, session: wire })
      : undefined
  continuity?.start()
  return wire instanceof ReliableSession ? { session: wire, continuity } : { plain: wire, continuity }
}

function reliableSessionFor(member: MemberContext): ReliableSession {
  return new ReliableSession({
    onAcknowledged: (watermarks) => member.outbox.acknowledge(watermarks),
    onBehind: (cursor) => member.broadcast({ behind: cursor }),
    onGap: (reason) => {
      member.requests.interruptSent()
      member.dispatcher.emitGap(reason)
    },
  })
}

function plainSessionFor(member: MemberContext): PlainSession {
  return new PlainSession(member.id, {
    onBehind: (missed) => member.broadcast({ missed }),
    onGap: (reason) => member.dispatcher.emitGapOnceOnline(reason),
  })
}
