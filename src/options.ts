import { errorOf, type Report } from './errors.js'
import type { Bus } from './platform/bus.js'
import type { Transport } from './platform/transport.js'
import { copyValue, type Codec } from './util/clone.js'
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
  text,
  type Rule,
} from './util/validate.js'
import { encode } from './wire/codec.js'
import { DEFAULT_PING, PING } from './wire/frames.js'

export type { Bus } from './platform/bus.js'
export type { Attempt, Transport, TransportConnection } from './platform/transport.js'
export type { Codec, Frame } from './wire/codec.js'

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
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- The caller knows its station's messages.
  ready?: (message: any) => unknown
}

/** `signal` aborts when the attempt is over. */
export type Handshake = (attempt: {
  signal: AbortSignal
}) => HandshakeResult | void | Promise<HandshakeResult | void>

export interface StationOptions {
  /** How messages are written to the station: `msgpack` (binary frames, the default) or `json` (text frames). */
  codec?: Codec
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
  /** The WebSocket subprotocols to offer. */
  protocols?: string | string[]
  /** Milliseconds between pings. A socket that stays silent for as long after one is abandoned. Off by default, and 10 s with `reliable`. */
  heartbeat?: number
  /** The message that the heartbeat sends. `'ping'` by default. */
  ping?: unknown
  /** Close codes, besides 1008, after which there is no retry until `reconnect()`. */
  finalCodes?: number[]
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

export interface TransactOptions extends WaitOptions {
  /** The longest that the leader may remember the request. It is not a time limit: use `signal` for that. */
  ttlMs?: number
}

export interface SubscribeOptions {
  /** The message to send when the last holder has let go. */
  unsubscribe?: unknown
  /** Releases the subscription. */
  signal?: AbortSignal
}

type WithoutDefault = 'handshake' | 'transport' | 'bus'
export type Settings = Required<Omit<StationOptions, WithoutDefault>> &
  Pick<StationOptions, WithoutDefault> & { group: string; worker: string }

export const defaults: Settings = {
  codec: 'msgpack',
  group: '',
  reliable: false,
  durable: false,
  resume: true,
  maxMessageBytes: 2 ** 24,
  maxDepth: 100,
  maxQueueMessages: 10_000,
  maxQueueBytes: 2 ** 25,
  handshake: undefined,
  protocols: [],
  heartbeat: 0,
  ping: DEFAULT_PING,
  finalCodes: [],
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

const rules: Record<keyof Options, Rule> = {
  codec: [(value) => value === 'msgpack' || value === 'json', '"msgpack" or "json"'],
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
  finalCodes: [(value) => Array.isArray(value) && value.every(isCloseCode), 'a list of close codes'],
  retryMinMs: duration,
  retryMaxMs: duration,
  connectTimeoutMs: duration,
  lead: [
    (value) => value === 'auto' || value === 'never' || value === 'prefer',
    '"auto", "never" or "prefer"',
  ],
  worker: [(value) => isText(value) || value instanceof URL, 'an address'],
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

/** A client's settings: a bad option is reported and its default is used. */
export function readSettings(given: StationOptions | undefined, report: Report): Settings {
  const valid = { ...defaults, ...readOptions(given, Object.keys(defaults), report) }
  const settings = { ...valid, group: `${valid.group}`, worker: String(valid.worker) }
  if (settings.reliable) {
    settings.heartbeat ||= RELIABLE_HEARTBEAT_MS
    settings.ping = [PING]
  }
  try {
    settings.ping = copyValue(settings.ping, defaults).copy
    if (settings.heartbeat) encode(settings.ping, settings.codec, settings)
  } catch (error) {
    // The heartbeat is turned off. The default ping might get no answer from this server, and so end a good socket.
    settings.heartbeat = 0
    report(
      errorOf('bad-option', 'ping', `ping cannot be sent (${(error as Error).message})`, { cause: error }),
    )
  }
  return settings
}
