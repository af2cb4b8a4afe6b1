import type { IncomingMessage } from 'node:http'

export interface HandlerContext<User = unknown> {
  /** The path of the connection's URL, such as `/chat`. */
  room: string
  /** The HTTP request that opened the connection, with its headers and query. */
  request: IncomingMessage
  /** What `authorize` gave for that request. */
  user: User
  /**
   * Aborts when no response can be delivered any more: as the connection closes or, for a reliable client, once it
   * has been away for `historyMs`.
   */
  signal: AbortSignal
  /** Sends a message to every connection in a room. */
  publish: (room: string, message: unknown) => void
}

export interface MessageContext<User = unknown> extends HandlerContext<User> {
  /** For a reliable client's relay, a name that is the same each time that it is sent. The client chooses it. */
  id?: string
  /** Keeps this message from the room. */
  drop: () => void
}

/**
 * Answers a request. If it throws, the caller's promise rejects with the code `refused`. The caller is told
 * the error's message only if the error has `expose: true`.
 */
export type Handler<T = unknown, User = unknown> = (message: T, context: HandlerContext<User>) => unknown

/**
 * Sees each message that a client sends to its room. What it returns goes in the message's place, unless that is
 * `undefined`. The connection's later messages and requests wait for its promise.
 */
export type MessageHook<T = unknown, User = unknown> = (message: T, context: MessageContext<User>) => unknown

type Refusal = false | null | undefined

/** Runs before the upgrade. Any falsy result refuses it, and any other is the `user` of the connection. */
export type Authorize<User = unknown> = (request: IncomingMessage) => User | Refusal | Promise<User | Refusal>
