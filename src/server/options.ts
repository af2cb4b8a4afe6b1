import type { Server as HttpServer } from 'node:http'
import type { Server as HttpsServer } from 'node:https'
import { StationError } from '../errors.js'
import { callable, flag, LONGEST_MS, type Rule } from '../util/validate.js'
import type { Authorize, Handler, MessageHook } from './rooms/hooks.js'

export interface StationLimits {
  /** The largest frame, in either direction. 16 MiB by default. */
  maxMessageBytes: number
  /** How deep a message may nest. 100 by default, 1,000 at most. */
  maxDepth: number
  /** How many frames a connection may send in a second. Ten seconds' worth may come at once. 10,000 by default. */
  maxMessagesPerSecond: number
  /** How much a connection may leave unread. 32 MiB by default. */
  maxBacklogBytes: number
  /** How much a connection may have in requests that await their responses. 64 MiB by default. */
  maxPendingBytes: number
  /** How much of a room's traffic is kept for reliable clients to resume from. 32 MiB by default. */
  maxHistoryBytes: number
  /** The same for all rooms together, and for what may wait while Redis is away. 256 MiB by default. */
  maxTotalHistoryBytes: number
  /** How long that traffic is kept. 5 minutes by default. */
  historyMs: number
  /** How long the station remembers what it has had from a reliable client that is away. A day by default. */
  sessionMs: number
  /** The time between pings. A connection that is silent from one to the next is ended. 30 s by default. */
  pingMs: number
  /** How long `close()` waits for requests and messages that are under way. 5 s by default. */
  shutdownMs: number
}

export interface StationServerOptions<T = unknown, User = unknown> extends Partial<StationLimits> {
  /** An HTTP server whose WebSocket upgrades the station takes. Without one, it makes its own: call `listen()`. */
  server?: HttpServer | HttpsServer
  /** Takes only the upgrades at or below this path, and leaves the rest to the server's other listeners. */
  path?: string
  /** Decides who may connect. Its result is `user` in the context of `handler` and `onMessage`. */
  authorize?: Authorize<User>
  /** Answers requests. Without one, each is echoed. */
  handler?: Handler<T, User>
  /** Sees, changes or drops each message on its way to a room. */
  onMessage?: MessageHook<T, User>
  /** The origins whose pages may connect, or `*`. Without any, only loopback origins may, over loopback. */
  origins?: readonly string[]
  /** A `redis://` or `rediss://` URL, through which several stations serve the same rooms. */
  redis?: string
  /** Takes one line for each refusal and failure. `console.error` by default. */
  log?: (line: string) => void
  /** Also logs each connection as it opens and closes. */
  verbose?: boolean
}

const ANY = Number.MAX_SAFE_INTEGER

/** Each limit is a whole number. */
export const LIMITS: Record<keyof StationLimits, { usual: number; most: number; meaning: string }> = {
  maxMessageBytes: { usual: 2 ** 24, most: 2 ** 31 - 1, meaning: 'The largest frame' },
  maxDepth: { usual: 100, most: 1000, meaning: 'How deep a message may nest' },
  maxMessagesPerSecond: { usual: 10_000, most: ANY, meaning: 'The rate of one connection' },
  maxBacklogBytes: { usual: 2 ** 25, most: ANY, meaning: 'What one connection may leave unread' },
  maxPendingBytes: { usual: 2 ** 26, most: ANY, meaning: "One connection's unanswered requests" },
  maxHistoryBytes: { usual: 2 ** 25, most: ANY, meaning: "A room's history, for reliable clients" },
  maxTotalHistoryBytes: { usual: 2 ** 28, most: ANY, meaning: 'All histories together' },
  historyMs: { usual: 300_000, most: LONGEST_MS, meaning: 'How long a history is kept' },
  sessionMs: { usual: 86_400_000, most: LONGEST_MS, meaning: 'How long an absent session is kept' },
  pingMs: { usual: 30_000, most: LONGEST_MS, meaning: 'The time between pings' },
  shutdownMs: { usual: 5000, most: LONGEST_MS, meaning: 'How long a shutdown waits for work' },
}

const upTo = (most: number): Rule => [
  (value) => Number.isInteger(value) && (value as number) > 0 && (value as number) <= most,
  most === ANY ? 'a whole number above 0' : `a whole number from 1 to ${most}`,
]

function isRedisUrl(value: unknown): boolean {
  try {
    const { protocol, username, password, host, pathname } = new URL(value as string)
    // The client library throws on a `%` that starts no escape.
    for (const part of [username, password]) decodeURIComponent(part)
    return typeof value === 'string' && !!host && /^rediss?:$/.test(protocol) && /^(\/\d*)?$/.test(pathname)
  } catch {
    return false
  }
}

const rules = new Map<string, Rule>([
  // An Express app has `on` too, but never hears an upgrade.
  [
    'server',
    [
      (value) => typeof (value as { address?: unknown }).address === 'function',
      'an HTTP server, as app.listen() returns',
    ],
  ],
  ['path', [(value) => typeof value === 'string' && /^\/[^?]*$/.test(value), 'a path, such as /live']],
  ['authorize', callable],
  ['handler', callable],
  ['onMessage', callable],
  ['origins', [Array.isArray, 'an array of origins']],
  ['redis', [isRedisUrl, 'a URL such as redis://127.0.0.1:6379, with any password percent-encoded']],
  ['log', callable],
  ['verbose', flag],
  ...Object.entries(LIMITS).map(([name, { most }]): [string, Rule] => [name, upTo(most)]),
])

/** Throws `bad-option`. Unlike a page, a server is better stopped than run with a setting ignored. */
export function checkOptions(options: object): void {
  for (const [name, value] of Object.entries(options)) {
    const rule = rules.get(name)
    if (!rule)
      throw new StationError(
        'bad-option',
        `${name} is not an option. Use { ${[...rules.keys()].join(', ')} }.`,
      )
    if (value !== undefined && (value === null || !rule[0](value)))
      throw new StationError('bad-option', `${name} must be ${rule[1]}.`)
  }
}

/** The limits that `options` gives, and the usual ones for the rest. */
export function limitsOf(options: Partial<StationLimits>): StationLimits {
  const names = Object.keys(LIMITS) as (keyof StationLimits)[]
  const limits = Object.fromEntries(names.map((name) => [name, options[name] ?? LIMITS[name].usual]))
  const { maxMessageBytes, maxBacklogBytes } = limits as unknown as StationLimits
  // Larger messages need a larger backlog, or two in a row would end every reader.
  limits.maxBacklogBytes = options.maxBacklogBytes ?? Math.max(maxBacklogBytes, 2 * maxMessageBytes)
  return limits as unknown as StationLimits
}
