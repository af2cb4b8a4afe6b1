import { errorOf, type StationError } from '../errors.js'
import { withoutSecrets } from '../util/text.js'

/**
 * What a URL parser would take for a path, though nobody means it as one: a host with no scheme
 * (`example.com/live`), a scheme with no colon, a sentence, an unfilled template, or a bare query.
 */
const MISTAKE = /^[\w-]+(\.[\w.-]+|\/\/)|^[^?#]*[\s<>{}]|^[?#]/

const LOOPBACK = /^((.+\.)?localhost|127(\.\d+){3}|\[::1\])$/

/** Gives all spellings of one address the same `ws:` or `wss:` form, or throws `bad-url`. */
export function resolveUrl(
  text: string,
  base: string | undefined = globalThis.document?.baseURI ?? globalThis.location?.href,
  origin: string | undefined = globalThis.location?.origin,
): string {
  const refuse = (reason: 'invalid' | 'insecure', why: string): StationError =>
    errorOf('bad-url', reason, `"${withoutSecrets(text)}" ${why}`)

  let url: URL | undefined
  try {
    url = new URL(text, base)
  } catch {
    // Refused below.
  }
  if (!url || MISTAKE.test(text) || !/^(ws|http)s?:$/.test(url.protocol))
    throw refuse('invalid', 'is not a WebSocket address. Use wss://host/path, or /path on this site.')

  url.protocol = url.protocol.replace('http', 'ws')
  // A `<base>` may name another scheme than the page's own. A sandboxed page has no origin to go by.
  const page = origin?.startsWith('http') ? origin : base
  if (url.protocol === 'ws:' && page?.startsWith('https:') && !LOOPBACK.test(url.hostname))
    throw refuse('insecure', 'is not secure, and this page is. Use wss://.')

  // A WebSocket takes no fragment, and an empty query is no query.
  url.hash = ''
  url.search ||= ''
  return url.href
}
