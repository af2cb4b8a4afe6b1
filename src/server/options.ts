// The options of `createStation()`, with their defaults and validation.
import type { Server as HttpServer } from 'node:http'
import type { Server as HttpsServer } from 'node:https'
import { errorOf } from '../errors.js'
import { callable, flag, LONGEST_MS, text, type Rule } from '../util/validate.js'
import { MAX_FINGERPRINTED_BYTES } from '../wire/retained.js'
import type { Authorize, ConnectionHook, Handler, MessageHook } from './rooms/hooks.js'
import { isRetainedCount, isTopicName, MAX_RETAINED_COUNT } from './rooms/topic-rules.js'

export interface StationLimits {
  /** The largest frame, in either direction. 16 MiB by default. */
  maxMessageBytes: number
  /** How deep a message may nest. 100 by default, 1,000 at most. */
  maxDepth: number
  /** How many items a message's arrays and objects may hold together. 2,000,000 by default. */
  maxValues: number
  /** How many frames a connection may send in a second. A burst may hold ten seconds' worth. 10,000 by default. */
  maxMessagesPerSecond: number
  /** How many bytes a connection may leave unread. 32 MiB by default. */
  maxBacklogBytes: number
  /** How many bytes of unanswered requests a connection may have. 64 MiB by default. */
  maxPendingBytes: number
  /** How much of a room's traffic is kept for reliable clients to resume from. 32 MiB by default. */
  maxHistoryBytes: number
  /** The limit for all rooms' histories together, and for the messages that wait for Redis. 256 MiB by default. */
  maxTotalHistoryBytes: number
  /** How long a room's traffic is kept. 5 minutes by default. */
  historyMs: number
  /** How long the station remembers which messages it has had from a disconnected reliable client. A day by default. */
  sessionMs: number
  /** The time between pings. A connection that stays silent from one ping to the next is ended. 30 s by default. */
  pingMs: number
  /** How long `close()` waits for requests and messages that are under way. 5 s by default. */
  shutdownMs: number
  /** How much the site may retain in one room. Every new connection is sent all of it. 1 MiB by default. */
  maxRetainedBytes: number
  /** How much the site may retain in all rooms together. 64 MiB by default. */
  maxTotalRetainedBytes: number
  /** The largest message that a client may send on a retained topic. 4 KiB by default. */
  maxClientRetainedBytes: number
  /** How much is retained of the topics that clients may write, in all rooms together. 16 MiB by default. */
  maxTotalClientRetainedBytes: number
  /** How long the site gets to answer a forwarded request. 10 s by default. */
  forwardMs: number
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
  /** Is told of each connection to this station, once it can be sent messages. */
  onConnect?: ConnectionHook<User>
  /** Is told when such a connection has ended. */
  onDisconnect?: ConnectionHook<User>
  /** Opens `POST /ROOM` to those who have this key, and keeps clients to `clientTopics`. `STATION_PUBLISH_KEY` by default. */
  publishKey?: string
  /** Admits only connections whose `?token=` is a JWT signed with this. `STATION_TOKEN_SECRET` by default. */
  tokenSecret?: string
  /** The only topics on which clients may publish. */
  clientTopics?: readonly string[]
  /** The topics that are always retained, each with how many of its messages, such as `{ chat: 20 }`. */
  retain?: Readonly<Record<string, number>>
  /** A folder in which retained values outlive a restart, for a station without Redis. */
  data?: string
  /** Publishes each room's count of connections as the topic `$viewers`. */
  viewers?: boolean
  /** The site's URL that answers requests, in place of `handler`. */
  forward?: string
  /** Serves the built scripts, such as `/station-client.all.iife.js`. */
  scripts?: boolean
  /** The origins whose pages may connect, or `*`. By default, only pages from loopback origins may, over loopback. */
  origins?: readonly string[]
  /** A `redis://` or `rediss://` URL, through which several stations serve the same rooms. */
  redis?: string
  /** Is called with one line for each refusal and failure. `console.error` by default. */
  log?: (line: string) => void
  /** Also logs each connection as it opens and closes. */
  verbose?: boolean
}

const UNBOUNDED = Number.MAX_SAFE_INTEGER

interface LimitSpec {
  byDefault: number
  max: number
  /** The text for `--help`. */
  help: string
}

/** Each limit is a whole number from 1 to its `max`. */
export const LIMITS: Record<keyof StationLimits, LimitSpec> = {
  maxMessageBytes: { byDefault: 2 ** 24, max: 2 ** 31 - 1, help: 'The largest frame' },
  maxDepth: { byDefault: 100, max: 1000, help: 'How deep a message may nest' },
  maxValues: { byDefault: 2_000_000, max: UNBOUNDED, help: 'How many values a message may hold' },
  maxMessagesPerSecond: { byDefault: 10_000, max: UNBOUNDED, help: 'The rate of one connection' },
  maxBacklogBytes: { byDefault: 2 ** 25, max: UNBOUNDED, help: 'What one connection may leave unread' },
  maxPendingBytes: { byDefault: 2 ** 26, max: UNBOUNDED, help: "One connection's unanswered requests" },
  maxHistoryBytes: { byDefault: 2 ** 25, max: UNBOUNDED, help: "A room's history, for reliable clients" },
  maxTotalHistoryBytes: { byDefault: 2 ** 28, max: UNBOUNDED, help: 'All histories together' },
  historyMs: { byDefault: 300_000, max: LONGEST_MS, help: 'How long a history is kept' },
  sessionMs: { byDefault: 86_400_000, max: LONGEST_MS, help: 'How long an absent session is kept' },
  pingMs: { byDefault: 30_000, max: LONGEST_MS, help: 'The time between pings' },
  shutdownMs: { byDefault: 5000, max: LONGEST_MS, help: 'How long a shutdown waits for work' },
  maxRetainedBytes: { byDefault: 2 ** 20, max: 2 ** 24, help: 'What the site may retain in a room' },
  maxTotalRetainedBytes: { byDefault: 2 ** 26, max: UNBOUNDED, help: 'The same, in all rooms' },
  maxClientRetainedBytes: {
    byDefault: 2 ** 12,
    max: MAX_FINGERPRINTED_BYTES,
    help: "A client's retained message",
  },
  maxTotalClientRetainedBytes: { byDefault: 2 ** 24, max: UNBOUNDED, help: "All clients' retained topics" },
  forwardMs: { byDefault: 10_000, max: LONGEST_MS, help: 'How long the site gets to answer' },
}

const wholeNumberUpTo = (max: number): Rule => [
  (value) => Number.isInteger(value) && (value as number) > 0 && (value as number) <= max,
  max === UNBOUNDED ? 'a whole number above 0' : `a whole number from 1 to ${max}`,
]

function isRedisUrl(value: unknown): boolean {
  try {
    const { protocol, username, password, host, pathname } = new URL(value as string)
    // The `redis` package would throw on a `%` that starts no escape, so the same error is provoked here.
    for (const part of [username, password]) decodeURIComponent(part)
    return typeof value === 'string' && !!host && /^rediss?:$/.test(protocol) && /^(\/\d*)?$/.test(pathname)
  } catch {
    return false
  }
}

function isSiteUrl(value: unknown): boolean {
  const url = typeof value === 'string' && URL.canParse(value) ? new URL(value) : undefined
  return !!url && /^https?:$/.test(url.protocol) && !url.username && !url.password
}

const isOpenTopic = (topic: unknown): boolean => isTopicName(topic) && !/^\$|\*/.test(topic)

const optionRules = new Map<string, Rule>([
  // This tests for `address` rather than `on`, because an Express app has `on` too but never emits `upgrade`.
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
  ['onConnect', callable],
  ['onDisconnect', callable],
  ['publishKey', text],
  ['tokenSecret', text],
  [
    'clientTopics',
    [
      (value) => Array.isArray(value) && value.every(isOpenTopic),
      'a list of whole names, with no * and no $ at the start',
    ],
  ],
  [
    'retain',
    [
      (value) =>
        Object.getPrototypeOf(value) === Object.prototype &&
        Object.entries(value as object).every(
          ([topic, count]) => isOpenTopic(topic) && isRetainedCount(count),
        ),
      `whole names, each with a count from 1 to ${MAX_RETAINED_COUNT}, such as { chat: 20 } or --retain chat=20`,
    ],
  ],
  ['data', [(value) => typeof value === 'string' && value !== '', "a folder's path"]],
  ['viewers', flag],
  ['forward', [isSiteUrl, 'an http or https address, with no user or password']],
  ['scripts', flag],
  ['origins', [Array.isArray, 'an array of origins']],
  ['redis', [isRedisUrl, 'a URL such as redis://127.0.0.1:6379, with any password percent-encoded']],
  ['log', callable],
  ['verbose', flag],
  ...Object.entries(LIMITS).map(([name, { max }]): [string, Rule] => [name, wholeNumberUpTo(max)]),
])

/** Throws `bad-option` for an unknown or invalid option. Unlike a page, a server should stop rather than ignore one. */
export function checkOptions(options: object): void {
  for (const [name, value] of Object.entries(options)) {
    const rule = optionRules.get(name)
    if (!rule)
      throw errorOf(
        'bad-option',
        'unknown',
        `${name} is not an option. Use { ${[...optionRules.keys()].join(', ')} }.`,
      )
    const [accepts, expected] = rule
    if (value !== undefined && (value === null || !accepts(value)))
      throw errorOf('bad-option', 'invalid', `${name} must be ${expected}.`)
  }
}

/** The limits that `options` gives, and the defaults for the rest. */
export function resolveLimits(options: Partial<StationLimits>): StationLimits {
  const names = Object.keys(LIMITS) as (keyof StationLimits)[]
  const limits = {} as StationLimits
  for (const name of names) limits[name] = options[name] ?? LIMITS[name].byDefault
  const { maxMessageBytes, maxBacklogBytes } = limits
  // Larger messages need a larger backlog, or two in a row would disconnect every reader.
  limits.maxBacklogBytes = options.maxBacklogBytes ?? Math.max(maxBacklogBytes, 2 * maxMessageBytes)
  return limits
}
