// The public types of the functions that an application gives to the station.
import type { IncomingMessage } from 'node:http'

export interface HandlerContext<User = unknown> {
  /** The path of the connection's URL, such as `/chat`. */
  room: string
  /** The HTTP request that opened the connection, with its headers and query. */
  request: IncomingMessage
  /** What `authorize` returned for that request. */
  user: User
  /**
   * Aborts when no response can be delivered any more. That is when the connection closes or, for a reliable client,
   * once the client has been disconnected for `historyMs`.
   */
  signal: AbortSignal
  /** Sends a message to every connection in a room. */
  publish: (room: string, message: unknown) => void
}

export interface MessageContext<User = unknown> extends HandlerContext<User> {
  /** The id of a reliable client's relay. The client chooses it, and uses the same one if it sends the relay again. */
  id?: string
  /** Discards the message, so that the room does not get it. */
  drop: () => void
}

/**
 * Answers a request. If it throws, the caller's promise rejects with the code `refused`. The caller is told
 * the error's message only if the error has `expose: true`.
 */
export type Handler<T = unknown, User = unknown> = (message: T, context: HandlerContext<User>) => unknown

/**
 * Sees each message that a client sends to its room. Any result but `undefined` replaces the message. If the hook
 * returns a promise, the connection's later messages and requests wait for it.
 */
export type MessageHook<T = unknown, User = unknown> = (message: T, context: MessageContext<User>) => unknown

type Refusal = false | null | undefined

/** Runs before the WebSocket upgrade. A falsy result refuses the connection, and any other becomes its `user`. */
export type Authorize<User = unknown> = (request: IncomingMessage) => User | Refusal | Promise<User | Refusal>
