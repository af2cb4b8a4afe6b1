import { STATUS_CODES, type IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { FORBIDDEN_ROOM, isLoginCode } from '../wire/tokens.js'
import { HTTP_STATUS } from './http-status.js'
import type { Admission, Refusal, TokenVerifier } from './hub/tokens.js'
import { quote, quoteError } from './quote.js'
import type { Authorize } from './rooms/hooks.js'
import { userIdOf } from './rooms/users.js'
import { withTimeout } from './with-timeout.js'

/** An `authorize` that takes longer counts as failed. By default, the client has given up its attempt by then. */
const AUTHORIZE_TIMEOUT_MS = 10_000

export interface Admitted {
  user: unknown
  userId?: string
  /** Set if the station needs tokens. */
  admission?: Admission
}

/** A browser hides a `status` from the page. For a `Refusal`, the socket is opened and then closed with its code. */
export type UpgradeDecision = Admitted | Refusal | { status: number }

export interface AuthorizerDeps {
  isOriginAllowed: (origin: string | undefined, localAddress?: string) => boolean
  verifyToken?: TokenVerifier
  authorize?: Authorize
  log: (line: string) => void
}

export const queryOf = ({ url = '' }: IncomingMessage): URLSearchParams =>
  new URLSearchParams(url.replace(/^[^?]*/, ''))

/** What `context.user` is for a token. */
export const userOf = ({ claims, userId }: Admission): object => ({ ...claims, id: userId })

export type UpgradeAuthorizer = (request: IncomingMessage, room: string) => Promise<UpgradeDecision>

export function refuseUpgrade(socket: Duplex, status: number): void {
  socket.end(
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`,
    () => socket.destroy(),
  )
}

/** Makes the check of an upgrade. The origin is checked first, so that another site's page never reaches `authorize`. */
export function createUpgradeAuthorizer(deps: AuthorizerDeps): UpgradeAuthorizer {
  const { isOriginAllowed, verifyToken, authorize, log } = deps

  function refuse(room: string, refusal: Refusal): Refusal {
    log(`Refused a connection in ${quote(room)} with ${refusal.code}: ${quote(refusal.text)}`)
    return refusal
  }

  async function askAuthorize(
    request: IncomingMessage,
    room: string,
    admission?: Admission,
  ): Promise<UpgradeDecision> {
    const byToken = admission && { user: userOf(admission), userId: admission.userId, admission }
    if (!authorize) return byToken ?? { user: undefined }
    try {
      const user = await withTimeout(AUTHORIZE_TIMEOUT_MS, 'authorize', authorize(request))
      if (user === true && byToken) return byToken
      if (user) return { userId: userIdOf(user), ...byToken, user }
      if (byToken)
        return refuse(room, { code: FORBIDDEN_ROOM, text: 'The station does not admit this user here.' })
      log(`Refused a connection in ${quote(room)}: authorize did not admit it.`)
      return { status: HTTP_STATUS.unauthorized }
    } catch (error) {
      const { code, message } = Object(error) as { code?: unknown; message?: unknown }
      if (isLoginCode(code)) return refuse(room, { code, text: typeof message === 'string' ? message : '' })
      log(`authorize failed in ${quote(room)}: ${quoteError(error)}`)
      return { status: HTTP_STATUS.internalError }
    }
  }

  return async (request, room) => {
    const { origin } = request.headers
    if (!isOriginAllowed(origin, request.socket.localAddress)) {
      log(`Refused the origin ${quote(origin)}. To admit it, add it with --origin or the origins option.`)
      return { status: HTTP_STATUS.forbidden }
    }
    if (!verifyToken) return askAuthorize(request, room)
    const result = await verifyToken(queryOf(request).get('token'), room).catch(() => undefined)
    if (!result) return { status: HTTP_STATUS.unavailable }
    return 'code' in result ? refuse(room, result) : askAuthorize(request, room, result)
  }
}
