import { readOptions, type HandshakeResult, type Settings } from '../options.js'
import type { Fault } from '../protocol/messages.js'
import { cleanUrl, describeError } from '../util/text.js'
import { encode, type Frame } from '../wire/codec.js'
import { snapshot } from '../wire/frames.js'
import { resolveUrl } from '../wire/url.js'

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

export const handshakeFault = (cause: unknown): Fault => [
  'bad-option',
  `handshake failed (${describeError(cause)}). Retries go on.`,
]
