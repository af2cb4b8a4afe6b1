// What the rooms need from their host. Nothing in this folder depends on Node, so that the simulation can run the
// station's real logic in a browser.
import type { Limits } from '../../util/clone.js'
import type { Frame } from '../../wire/codec.js'
import type { Retention } from '../store/store.js'
import type { LargeFrame } from './large-frame.js'
import type { Handler, HandlerContext, MessageHook } from './hooks.js'
import type { TopicSettings } from './topic-rules.js'

/** The station's end of one client's WebSocket. */
export interface ClientSocket {
  /** Does nothing once the socket is closing. */
  send(frame: Frame | LargeFrame): void
  /** How many bytes were sent that the operating system has not taken yet. */
  backlog(): number
  /** Resolves when the backlog has drained, or the socket has closed. */
  drained(): Promise<void>
  /** Pauses or resumes reading from the socket. */
  setPaused(isPaused: boolean): void
  close(code: number, reason?: string): void
}

/** What is known about a connection before its first frame. */
export interface ConnectionInfo extends Pick<HandlerContext, 'room' | 'request' | 'user'> {
  /** The `codec` parameter of the URL's query. */
  codec?: string | null
  /** The token's `sub`, or else the id of what `authorize` gave. */
  userId?: string
  /** Called before the user is disconnected. Resolves once the connection's token would be refused. */
  revokeToken?: () => Promise<unknown>
}

export interface RoomLimits extends Limits, Retention {
  maxValues: number
  maxMessagesPerSecond: number
  maxBacklogBytes: number
  maxPendingBytes: number
  maxClientRetainedBytes: number
}

export interface RoomsDeps {
  limits: RoomLimits
  handler: Handler
  onMessage?: MessageHook
  topics?: TopicSettings
  /** The time in whole milliseconds, on a clock that is never set back. */
  now: () => number
  /** Makes a string that nobody can guess. */
  randomToken: () => string
  /** Makes a short one-way hash of `text`. */
  digest: (text: string) => string
  /** Logs an event, and its room if it has one. Its cause is either the station's own explanation or an error that was thrown. */
  logEvent: (
    event: string,
    room: string | undefined,
    cause: { explanation: string } | { error: unknown },
  ) => void
}
