import { StationError, type Report } from './station-error.js'
import type { Codec } from './upstream/codec.js'

export interface StationOptions {
  /** How messages are written to the station: `msgpack` (binary frames, the default) or `json` (text frames). */
  codec?: Codec
  /** Separates users or widgets that share a URL. */
  group?: string
  /** The largest message, in either direction. 16 MiB by default. */
  maxMessageBytes?: number
  /** How deep a message may nest. 100 by default, 1,000 at most. */
  maxDepth?: number
  /** How many messages may wait for the connection. 10,000 by default. */
  maxQueueMessages?: number
  /** How many bytes may wait for the connection. 32 MiB by default. */
  maxQueueBytes?: number
}

export interface RelayOptions {
  /** Reach the other members only, and not the station. */
  local?: boolean
}

export interface WaitOptions {
  /** Rejects the promise with the signal's reason. */
  signal?: AbortSignal
}

export interface TransactOptions extends WaitOptions {
  /** The longest that the leader may remember the request. It is not a time limit: use `signal` for that. */
  ttlMs?: number
}

export type Settings = Required<StationOptions>

export const defaults: Settings = {
  codec: 'msgpack',
  group: '',
  maxMessageBytes: 2 ** 24,
  maxDepth: 100,
  maxQueueMessages: 10_000,
  maxQueueBytes: 2 ** 25,
}

type Rule = [accepts: (value: unknown) => boolean, expected: string]

const positive: Rule = [(value) => typeof value === 'number' && value > 0, 'a number above 0']

const rules: Record<keyof (StationOptions & RelayOptions & TransactOptions), Rule> = {
  codec: [(value) => value === 'msgpack' || value === 'json', '"msgpack" or "json"'],
  group: [(value) => typeof value === 'string', 'a string'],
  maxMessageBytes: positive,
  // Much deeper, and a browser runs out of stack while it copies the message to another tab.
  maxDepth: [(value) => positive[0](value) && (value as number) <= 1000, 'a number from 1 to 1000'],
  maxQueueMessages: positive,
  maxQueueBytes: positive,
  local: [(value) => typeof value === 'boolean', 'true or false'],
  signal: [(value) => !!(value as AbortSignal).throwIfAborted, 'an AbortSignal'],
  ttlMs: positive,
}

const raise: Report = (error) => {
  throw error
}

/** Keeps the valid options among `names`. Each other one is reported, which by default means thrown. */
export function readOptions<O extends object>(given: O | undefined, names: string[], report = raise): O {
  const valid: Record<string, unknown> = {}
  // A value that is no object has no entries to be wrong, so it is given a name that is.
  for (const [name, value] of Object.entries(
    typeof given === 'object' ? { ...given } : { [typeof given]: given },
  )) {
    const rule = names.includes(name) && rules[name as keyof typeof rules]
    if (value == null) continue
    if (rule && rule[0](value)) valid[name] = value
    else
      report(
        new StationError(
          'bad-option',
          rule ? `${name} must be ${rule[1]}.` : `${name} is not an option. Use { ${names.join(', ')} }.`,
        ),
      )
  }
  return valid as O
}

/** A client's settings: a bad option is reported and its default is used. */
export function readSettings(given: StationOptions | undefined, report: Report): Settings {
  return { ...defaults, ...readOptions(given, Object.keys(defaults), report) }
}
