import type { Server as HttpServer } from 'node:http'
import type { Server as HttpsServer } from 'node:https'
import { StationError } from '../station-error.js'
import type { Handler } from './respond.js'

export interface StationServerOptions<T = unknown> {
  /** An HTTP server whose WebSocket upgrades the station takes. Without one, it makes its own: call `listen()`. */
  server?: HttpServer | HttpsServer
  /** Answers requests. Without one, each is echoed. */
  handler?: Handler<T>
  /** The origins whose pages may connect, or `*`. Without any, only loopback origins may, over loopback. */
  origins?: readonly string[]
  /** The largest frame, in either direction. 16 MiB by default. */
  maxMessageBytes?: number
  /** How deep a message may nest. 100 by default, 1,000 at most. */
  maxDepth?: number
  /** Takes one line for each refusal and failure. `console.error` by default. */
  log?: (line: string) => void
}

const upTo =
  (most: number) =>
  (value: unknown): boolean =>
    Number.isInteger(value) && (value as number) > 0 && (value as number) <= most

const isFunction = (value: unknown): boolean => typeof value === 'function'

const rules = new Map<string, [accepts: (value: unknown) => boolean, expected: string]>([
  // An Express app has `on` too, but never hears an upgrade.
  [
    'server',
    [
      (value) => isFunction((value as { address?: unknown }).address),
      'an HTTP server, as app.listen() returns',
    ],
  ],
  ['handler', [isFunction, 'a function']],
  ['origins', [Array.isArray, 'an array of origins']],
  ['maxMessageBytes', [upTo(2 ** 31 - 1), 'a whole number above 0 and below 2 GiB']],
  ['maxDepth', [upTo(1000), 'a whole number from 1 to 1000']],
  ['log', [isFunction, 'a function']],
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
