// Decides which sites' pages may connect to the station.
import { errorOf } from '../errors.js'

/** Takes a host name or an IP address, with or without brackets. */
export function isLoopback(host: string): boolean {
  return /^((.+\.)?localhost|(::ffff:)?127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host)
}

function parseUrl(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined
}

/** Spells an item of the `origins` option as a browser would send it, or throws `bad-option`. */
function normaliseOrigin(origin: unknown): string {
  if (origin === '*' || origin === 'null') return origin
  const url = typeof origin === 'string' && !origin.includes('*') ? parseUrl(origin) : undefined
  if (!url?.host || url.pathname.length > 1 || url.search)
    throw errorOf(
      'bad-option',
      'invalid',
      'An origin is a scheme and a host with no path, such as https://example.com.',
    )
  return `${url.protocol}//${url.host}`
}

/**
 * Makes the check of a request's `Origin` header and of the local address that the request arrived on. Any page may
 * open a WebSocket to any address, loopback included, so without this check any site could read every room.
 */
export function createOriginCheck(
  origins: readonly string[],
): (origin: string | undefined, localAddress?: string) => boolean {
  const allowed = new Set(origins.map(normaliseOrigin))
  return (origin, localAddress) => {
    if (allowed.size === 0) {
      // A request over a Unix socket has no address, and is local.
      const isLocalRequest = isLoopback(localAddress ?? '::1')
      return isLocalRequest && (!origin || isLoopback(parseUrl(origin)?.hostname ?? ''))
    }
    return !origin || allowed.has('*') || allowed.has(origin === 'file://' ? 'null' : origin)
  }
}
