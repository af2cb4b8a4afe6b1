import type { Store } from '../store/store.js'
import type { RoomsDeps } from './deps.js'
import type { PendingRequests } from './pending-requests.js'
import type { RecentFrames } from './recent-frames.js'
import type { Sessions } from './sessions.js'

/** What `Rooms` shares with all of its connections. */
export interface Services extends RoomsDeps {
  store: Store
  sessions: Sessions
  isShuttingDown: boolean
  publish: (room: string, message: unknown) => void
  requests: PendingRequests
  recentFrames: RecentFrames
}
