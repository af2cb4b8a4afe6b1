// The `token-url` option: the leader asks the site for a token, and gives it to the station.
import type { Closure, Fault } from '../protocol/messages.js'
import { cleanUrl } from '../util/text.js'
import { CAN_RENEW, FORBIDDEN_ROOM, UNAUTHORIZED } from '../wire/tokens.js'

const HTTP_UNAUTHORIZED = 401
const HTTP_FORBIDDEN = 403
/** What a bearer token may consist of, by RFC 6750. */
const TOKEN = /^[\w.~+/-]+=*$/

/** `closed` says that the user must log in. A `fault` may pass, as when the network is down. */
export type TokenResult = { token: string } | { closed: Closure } | { fault: Fault }

const failed = (why: string): TokenResult => ({
  fault: ['bad-option', `token-url ${why}. Retries go on.`, 'token-url'],
})

const refused = (code: number): TokenResult => ({
  closed: { code, reason: 'The site gave no token.', final: true, login: true },
})

/** Never rejects. */
export async function fetchToken(url: string, signal: AbortSignal): Promise<TokenResult> {
  let response: Response
  let text: string
  try {
    response = await fetch(url, { credentials: 'include', cache: 'no-store', signal })
    // A site may write its token as a JSON string, or with a line break after it.
    text = cleanUrl(await response.text())
  } catch {
    return failed('could not be fetched. Check the network, the address and its CORS headers')
  }
  const { status, ok, redirected } = response
  if (status === HTTP_FORBIDDEN) return refused(FORBIDDEN_ROOM)
  if (ok && TOKEN.test(text)) return { token: text }
  // Many sites send a visitor who is logged out to their login page.
  if (status === HTTP_UNAUTHORIZED || (ok && (redirected || !text))) return refused(UNAUTHORIZED)
  return failed(ok ? 'must answer with the token alone, as text' : `answered with status ${status}`)
}

/** Adds the token to an address, whose own query stays as it is written. */
export function withToken(address: string, token: string, { canRenew }: { canRenew: boolean }): string {
  const url = new URL(address)
  const kept = url.search
    .slice(1)
    .split('&')
    .filter((part) => part && !part.startsWith('token='))
  url.search = [...kept, `token=${encodeURIComponent(token)}`, ...(canRenew ? [CAN_RENEW] : [])].join('&')
  return url.href
}
