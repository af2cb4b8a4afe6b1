import { readOptions, type HandshakeResult, type Settings } from '../options.js'
import type { Fault } from '../protocol/messages.js'
import { cleanUrl, describeError } from '../util/text.js'
import type { Frame } from '../wire/codec.js'
import { encodeMessage } from '../wire/dialect.js'
import { resolveUrl } from '../wire/url.js'

/** The address, subprotocols and opening messages of one attempt. */
export interface AttemptPlan extends Pick<HandshakeResult, 'ready'> {
  url: string
  protocols: string[]
  first: Frame[]
}

/** Overrides the client's settings with the handshake's result, if there is one. Throws if the result is not valid. */
export function planAttempt(url: string, settings: Settings, result?: HandshakeResult | void): AttemptPlan {
  // A bare URL has no fields of its own, and would pass for an empty result. It is given one that the error can name.
  const fields = result instanceof URL ? ({ URL: true } as HandshakeResult) : (result ?? {})
  const given = readOptions(fields, ['url', 'protocols', 'first', 'ready'])
  return {
    url: given.url === undefined ? url : resolveUrl(cleanUrl(given.url)),
    protocols: [...new Set([given.protocols ?? settings.protocols].flat())],
    first: [...(given.first ?? [])].map((message) => encodeMessage(message, settings)),
    ready: given.ready,
  }
}

export const handshakeFault = (cause: unknown): Fault => [
  'bad-option',
  `handshake failed (${describeError(cause)}). Retries go on.`,
  'handshake',
]
