import type { Limits } from '../../util/clone.js'
import type { Frame } from '../../wire/codec.js'
import type { Retention } from '../store/store.js'
import type { Handler, HandlerContext, MessageHook } from './hooks.js'

// Nothing in this folder needs Node, so that the simulation can run the station's own rules in a browser.

/** One client's socket. */
export interface Link {
  /** Does nothing once the socket is closing. */
  send(frame: Frame): void
  /** The bytes that were sent and that the system has not yet taken. */
  backlog(): number
  /** Settles when those are gone, or the socket is. */
  drained(): Promise<void>
  /** Stops reading, or goes on. */
  hold(held: boolean): void
  close(code: number, reason?: string): void
}

/** What is known of a connection before its first frame. */
export interface Arrival extends Pick<HandlerContext, 'room' | 'request' | 'user'> {
  /** The query's `codec`. */
  codec?: string | null
}

export interface Rules extends Limits, Retention {
  maxMessagesPerSecond: number
  maxBacklogBytes: number
  maxPendingBytes: number
}

/** All that the rooms take from their surroundings. */
export interface RoomsParts {
  rules: Rules
  handler: Handler
  onMessage?: MessageHook
  now: () => number
  /** A string that nobody can guess. */
  secret: () => string
  /** A short string that stands for `text`, and from which nobody can find it. */
  digest: (text: string) => string
  /** Logs `what` for a room, with a sentence of the station's own or with an error. */
  note: (what: string, room: string, cause: { why: string } | { error: unknown }) => void
}
