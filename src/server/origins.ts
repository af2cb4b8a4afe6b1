import { StationError } from '../errors.js'

/** Takes a host name or an IP address, with or without brackets. */
export function isLoopback(host: string): boolean {
  return /^((.+\.)?localhost|(::ffff:)?127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host)
}

function parse(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined
}

function normalise(origin: unknown): string {
  if (origin === '*' || origin === 'null') return origin
  const url = typeof origin === 'string' && !origin.includes('*') ? parse(origin) : undefined
  if (!url?.host || url.pathname.length > 1 || url.search)
    throw new StationError(
      'bad-option',
      'An origin is a scheme and a host with no path, such as https://example.com.',
    )
  return `${url.protocol}//${url.host}`
}

/**
 * Makes the test for a request's `Origin` header and the address that it came in on. Any page may open a
 * WebSocket to any address, loopback included, so without this test any site could read every room.
 */
export function originGate(
  origins: readonly string[],
): (origin: string | undefined, address?: string) => boolean {
  const allowed = new Set(origins.map(normalise))
  return (origin, address) => {
    // A request over a Unix socket has no address, and is local.
    if (!allowed.size)
      return isLoopback(address ?? '::1') && (!origin || isLoopback(parse(origin)?.hostname ?? ''))
    return !origin || allowed.has('*') || allowed.has(origin === 'file://' ? 'null' : origin)
  }
}
