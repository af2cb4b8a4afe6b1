import type { Fault } from '../group/post.js'
import { readOptions, type HandshakeResult, type Settings } from '../options.js'
import { encode, type Frame } from './codec.js'
import { cleanUrl, resolveUrl } from './url.js'
import { snapshot } from './wire.js'

/** How one attempt goes. */
export interface Plan extends Pick<HandshakeResult, 'ready'> {
  url: string
  protocols: string[]
  first: Frame[]
}

/** Lays what a handshake gave, if there is one, over the client's own settings. Throws if that is not valid. */
export function planAttempt(url: string, settings: Settings, result?: HandshakeResult | void): Plan {
  const given = readOptions(result instanceof URL ? ({ URL: true } as HandshakeResult) : (result ?? {}), [
    'url',
    'protocols',
    'first',
    'ready',
  ])
  return {
    url: given.url === undefined ? url : resolveUrl(cleanUrl(given.url)),
    protocols: [...new Set([given.protocols ?? settings.protocols].flat())],
    first: Array.from(given.first ?? [], (message) =>
      encode(snapshot(message, settings).copy, settings.codec, settings),
    ),
    ready: given.ready,
  }
}

/** The user's own error may quote an address, whose query, fragment or user part may hold a token. */
export function whyOf(cause: unknown): string {
  const text = (cause as Error | undefined)?.message ?? cause
  return typeof text === 'string' ? text.replace(/[?#]\S.*|[^\s/]+@/gs, '') : 'it threw'
}

export const handshakeFault = (cause: unknown): Fault => [
  'bad-option',
  `handshake failed (${whyOf(cause)}). Retries go on.`,
]
