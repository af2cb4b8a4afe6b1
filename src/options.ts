import { errorOf, type Report } from './errors.js'
import type { Bus } from './platform/bus.js'
import type { Transport } from './platform/transport.js'
import { copyValue } from './util/clone.js'
import { cleanUrl } from './util/text.js'
import {
  abortSignal,
  anything,
  between,
  callable,
  duration,
  flag,
  isText,
  LONGEST_MS,
  positive,
  shapeOf,
  text,
  type Guard,
  type Rule,
} from './util/validate.js'
import {
  frameOf,
  isStandard,
  type AnyCodec,
  type CustomCodec,
  type CustomRpc,
  type Rpc,
} from './wire/dialect.js'
import { DEFAULT_PING, PING } from './wire/frames.js'

export type { Bus } from './platform/bus.js'
export type { Attempt, RetryAdvice, Transport, TransportConnection } from './platform/transport.js'
export type { Codec, Frame } from './wire/codec.js'
export type { AnyCodec, CustomCodec, CustomRpc, Rpc } from './wire/dialect.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- The caller knows its station's messages. */

/** Writes a message to the socket at once, ahead of the queue. */
export type Reply = (message: unknown) => void
/** Returns true to hide the message from every member. */
export type Intercept = (message: any, send: Reply) => boolean | void
/** Returns the server's own place after this push, or undefined if the push has none. */
export type FindCursor = (message: any) => unknown

/** Whether a member takes its turn to lead, never does, or takes the lead from one that is `auto`. */
export type Lead = 'auto' | 'never' | 'prefer'

export interface HandshakeResult {
  /** The address for this attempt, with a token, say. It has no part in the group's name. */
  url?: string | URL
  /** The subprotocols for this attempt. */
  protocols?: string | string[]
  /** Messages to send ahead of all else. */
  first?: unknown[]
  /** Holds back subscriptions and the queue until this accepts a message from the station. */
  ready?: (message: any, send: Reply) => unknown
}

/** `signal` aborts when the attempt is over. `cursor` is the last value that the `cursor` option has given. */
export type Handshake = (attempt: {
  signal: AbortSignal
  cursor?: any
}) => HandshakeResult | void | Promise<HandshakeResult | void>

export interface StationOptions {
  /** How messages are written: `msgpack` (the default), `json`, `raw` for strings and bytes as they are, or your own way. */
  codec?: AnyCodec
  /** How a request is framed: `station` (the default), `json-rpc`, or your own way. */
  rpc?: Rpc
  /** Integers beyond 2^53 arrive as BigInt, and a BigInt can be sent. */
  bigint?: boolean
  /** Finds the server's own "since" in a push. The last one is given to the next `handshake`, in whichever member that runs. */
  cursor?: FindCursor
  /** Runs in the leader alone for each push, so that a ping is answered once. */
  intercept?: Intercept
  /** Separates users or widgets that share a URL. A number stands for its digits. */
  group?: string | number
  /** Has each message take effect once and in order, through hand-overs and broken links. The station must speak it. */
  reliable?: boolean
  /** Keeps unsent relays in IndexedDB, so that they outlive the last tab. */
  durable?: boolean
  /** Whether a page goes on where its tab's last page stopped, or else gets `gap`. On by default. */
  resume?: boolean
  /** The largest message, in either direction. 16 MiB by default. */
  maxMessageBytes?: number
  /** How deep a message may nest. 100 by default, 1,000 at most. */
  maxDepth?: number
  /** How many messages may wait for the connection. 10,000 by default. */
  maxQueueMessages?: number
  /** How many bytes may wait for the connection. 32 MiB by default. */
  maxQueueBytes?: number
  /** Runs in the leader before each attempt. If it throws or hangs, that attempt fails and the next is made. */
  handshake?: Handshake
  /** The leader fetches a token from here before each attempt, with the site's cookies, and adds it as `?token=`. */
  tokenUrl?: string | URL
  /** The WebSocket subprotocols to offer. */
  protocols?: string | string[]
  /** Milliseconds between pings. A socket that stays silent for as long after one is abandoned. Off by default, and 10 s with `reliable`. */
  heartbeat?: number
  /** The message that the heartbeat sends. `'ping'` by default. */
  ping?: unknown
  /** Close codes, besides 1008, after which there is no retry until `reconnect()`. */
  finalCodes?: number[]
  /** Close codes, such as 1008, that are retried all the same. */
  retryCodes?: number[]
  /** The first wait after a failure. 250 ms by default. */
  retryMinMs?: number
  /** The longest wait, which the doubling stops at. 30 s by default. */
  retryMaxMs?: number
  /** How long an attempt may take, with its handshake. 10 s by default. */
  connectTimeoutMs?: number
  /** Whether this member may lead: `auto` (the default), `never` or `prefer`. */
  lead?: Lead
  /** The address of a SharedWorker's script on this site. The worker then leads, where it can. */
  worker?: string | URL
  /** Stands in for the WebSocket. */
  transport?: Transport
  /** Stands in for BroadcastChannel. */
  bus?: Bus
  /** Logs elections, connections and traffic to the console. */
  debug?: boolean
}

export interface RelayOptions {
  /** Reach the other members only, and not the station. */
  local?: boolean
  /** Goes to the other members as the `tag` of their `message` events, and never to the station. */
  tag?: string
}

export interface WaitOptions {
  /** Rejects the promise with the signal's reason. */
  signal?: AbortSignal
}

/** How long `request` waits by default. */
export const REQUEST_TIMEOUT_MS = 30_000

export interface RequestOptions extends WaitOptions {
  /** How long to wait for the response. For `request` that is 30 s by default, and for `transact` without end. */
  timeoutMs?: number
}

export interface TransactOptions extends RequestOptions {
  /** The longest that the leader may remember the request. It is not a time limit: use `timeoutMs` for that. */
  ttlMs?: number
}

export interface SubscribeOptions<Push = any> {
  /** Picks this subscription's pushes. Without it, all are. */
  match?: (message: Push) => unknown
  /** Gets those pushes. They raise `message` too. */
  onMessage?: (message: Push) => void
  /** If another has subscribed first: `replay` gives this holder the last such push, and `resend` sends the subscription again. */
  late?: 'replay' | 'resend'
  /** The message to send when the last holder has let go. */
  unsubscribe?: unknown
  /** Releases the subscription. */
  signal?: AbortSignal
}

/* eslint-enable @typescript-eslint/no-explicit-any */

export const SUBSCRIBE_OPTIONS = ['unsubscribe', 'signal', 'match', 'onMessage', 'late']

type WithoutDefault = 'handshake' | 'transport' | 'bus' | 'cursor' | 'intercept'
export type Settings = Required<Omit<StationOptions, WithoutDefault>> &
  Pick<StationOptions, WithoutDefault> & { group: string; worker: string; tokenUrl: string }

export const defaults: Settings = {
  codec: 'msgpack',
  rpc: 'station',
  bigint: false,
  cursor: undefined,
  intercept: undefined,
  group: '',
  reliable: false,
  durable: false,
  resume: true,
  maxMessageBytes: 2 ** 24,
  maxDepth: 100,
  maxQueueMessages: 10_000,
  maxQueueBytes: 2 ** 25,
  handshake: undefined,
  tokenUrl: '',
  protocols: [],
  heartbeat: 0,
  ping: DEFAULT_PING,
  finalCodes: [],
  retryCodes: [],
  retryMinMs: 250,
  retryMaxMs: 30_000,
  connectTimeoutMs: 10_000,
  lead: 'auto',
  worker: '',
  transport: undefined,
  bus: undefined,
  debug: false,
}

const RELIABLE_HEARTBEAT_MS = 10_000

type Options = StationOptions & RelayOptions & TransactOptions & SubscribeOptions & HandshakeResult

const [isCloseCode] = between(1000, 4999)
const [isFunction] = callable
const closeCodes: Rule = [
  (value) => Array.isArray(value) && value.every(isCloseCode),
  'a list of close codes',
]
const address: Rule = [(value) => isText(value) || value instanceof URL, 'an address']
const isCustomCodec = shapeOf({ name: isText, encode: isFunction, decode: isFunction } satisfies Record<
  keyof CustomCodec,
  Guard
>)
const isCustomRpc = shapeOf({ wrap: isFunction, unwrap: isFunction } satisfies Record<keyof CustomRpc, Guard>)

const rules: Record<keyof Options, Rule> = {
  codec: [
    (value) => ['msgpack', 'json', 'raw'].includes(value as string) || isCustomCodec(value),
    '"msgpack", "json", "raw" or { name, encode, decode }',
  ],
  rpc: [
    (value) => value === 'station' || value === 'json-rpc' || isCustomRpc(value),
    '"station", "json-rpc" or { wrap, unwrap }',
  ],
  bigint: flag,
  cursor: callable,
  intercept: callable,
  group: [(value) => typeof value === 'string' || Number.isFinite(value), 'a string or a number'],
  reliable: flag,
  durable: flag,
  resume: flag,
  maxMessageBytes: positive,
  // Much deeper, and a browser runs out of stack while it copies the message to another tab.
  maxDepth: [(value) => typeof value === 'number' && value > 0 && value <= 1000, 'a number from 1 to 1000'],
  maxQueueMessages: positive,
  maxQueueBytes: positive,
  handshake: callable,
  protocols: [
    (value) => [value].flat().every((name) => typeof name === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(name)),
    'a name, or a list of names, with no space or separator such as / or =',
  ],
  heartbeat: between(0, LONGEST_MS),
  ping: anything,
  finalCodes: closeCodes,
  retryCodes: closeCodes,
  retryMinMs: duration,
  retryMaxMs: duration,
  connectTimeoutMs: duration,
  lead: [
    (value) => value === 'auto' || value === 'never' || value === 'prefer',
    '"auto", "never" or "prefer"',
  ],
  worker: address,
  tokenUrl: address,
  transport: callable,
  bus: [
    (value) => isText((value as Bus).name) && typeof (value as Bus).open === 'function',
    '{ name, open }',
  ],
  debug: flag,
  tag: text,
  url: [(value) => !!cleanUrl(value as string), 'an address'],
  first: [Array.isArray, 'a list of messages'],
  ready: callable,
  unsubscribe: anything,
  local: flag,
  signal: abortSignal,
  ttlMs: positive,
  timeoutMs: duration,
  match: callable,
  onMessage: callable,
  late: [(value) => value === 'replay' || value === 'resend', '"replay" or "resend"'],
}

const raise: Report = (error) => {
  throw error
}

/** Keeps the options that are among `names` and valid. Any other is reported, which by default means that it is thrown. */
export function readOptions<O extends object>(
  given: O | undefined,
  names: string[],
  report = raise,
  known: Record<string, Rule> = rules,
): O {
  const valid: Record<string, unknown> = {}
  // A value that is no object has no fields that could be wrong, so it is reported under the name of its type.
  const fields = typeof given === 'object' ? (given ?? {}) : { [typeof given]: given }
  for (const [name, value] of Object.entries(fields)) {
    if (value == null) continue
    const rule = names.includes(name) ? known[name] : undefined
    if (!rule) {
      report(errorOf('bad-option', 'unknown', `${name} is not an option. Use { ${names.join(', ')} }.`))
      continue
    }
    const [accepts, expected] = rule
    if (accepts(value)) valid[name] = value
    else report(errorOf('bad-option', 'invalid', `${name} must be ${expected}.`))
  }
  return valid as O
}

/** `reliable` needs our station's own frames. It is dropped for another codec, and the other options for it. */
function dropUnreliable(settings: Settings, report: Report): void {
  const { codec, rpc, cursor, intercept } = settings
  const foreign = { codec: !isStandard(codec), rpc: rpc !== 'station', cursor, intercept }
  const [name] = Object.entries(foreign).find(([, isSet]) => isSet) ?? []
  if (!name) return
  // The others may be set after the client has joined, when its group must stay the same.
  if (name === 'codec') settings.reliable = false
  else Object.assign(settings, { rpc: 'station', cursor: undefined, intercept: undefined })
  report(
    errorOf('bad-option', 'invalid', `reliable cannot be used with this ${name}. Remove one of the two.`),
  )
}

/** A client's settings: a bad option is reported and its default is used. */
export function readSettings(given: StationOptions | undefined, report: Report): Settings {
  const valid = { ...defaults, ...readOptions(given, Object.keys(defaults), report) }
  const settings = {
    ...valid,
    group: `${valid.group}`,
    worker: String(valid.worker),
    tokenUrl: cleanUrl(valid.tokenUrl),
  }
  if (settings.rpc === 'json-rpc' && given?.codec == null) settings.codec = 'json'
  if (settings.reliable) dropUnreliable(settings, report)
  if (settings.reliable) {
    settings.heartbeat ||= RELIABLE_HEARTBEAT_MS
    settings.ping = [PING]
  }
  try {
    settings.ping = copyValue(settings.ping, defaults).copy
    if (settings.heartbeat) frameOf(settings.ping, settings)
  } catch (error) {
    // The heartbeat is turned off. The default ping might get no answer from this server, and so end a good socket.
    settings.heartbeat = 0
    report(
      errorOf('bad-option', 'ping', `ping cannot be sent (${(error as Error).message})`, { cause: error }),
    )
  }
  return settings
}
