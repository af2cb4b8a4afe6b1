import type { Store } from '../store/store.js'
import type { RoomsDeps } from './deps.js'
import type { FrameCache } from './frame-cache.js'
import type { HandlerContext } from './hooks.js'
import type { PendingRequests } from './pending-requests.js'
import type { RecentFrames } from './recent-frames.js'
import type { Sessions } from './sessions.js'
import type { TopicRules } from './topic-rules.js'

/** What `Rooms` shares with all of its connections. */
export interface Services extends RoomsDeps {
  store: Store
  sessions: Sessions
  isShuttingDown: boolean
  publish: HandlerContext['publish']
  rules: TopicRules
  /** What a new connection is sent of a room's retained topics. */
  replayFor: (room: string) => FrameCache[]
  requests: PendingRequests
  recentFrames: RecentFrames
}
