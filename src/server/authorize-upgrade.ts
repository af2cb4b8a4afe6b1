import { STATUS_CODES, type IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { HTTP_STATUS } from './http-status.js'
import { createOriginCheck } from './origins.js'
import { quote, quoteError } from './quote.js'
import type { Authorize } from './rooms/hooks.js'
import { withTimeout } from './with-timeout.js'

/** An `authorize` that takes longer counts as failed. By default, the client has given up its attempt by then. */
const AUTHORIZE_TIMEOUT_MS = 10_000

/** The user who may connect, or the HTTP status with which the upgrade is refused. */
export type UpgradeDecision = { user: unknown } | { status: number }

export type UpgradeAuthorizer = (request: IncomingMessage, room: string) => Promise<UpgradeDecision>

export function refuseUpgrade(socket: Duplex, status: number): void {
  socket.end(
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`,
    () => socket.destroy(),
  )
}

/** Makes the check of an upgrade. The origin is checked first, so that another site's page never reaches `authorize`. */
export function createUpgradeAuthorizer(
  origins: readonly string[],
  authorize: Authorize | undefined,
  log: (line: string) => void,
): UpgradeAuthorizer {
  const isOriginAllowed = createOriginCheck(origins)
  return async (request, room) => {
    const { origin } = request.headers
    if (!isOriginAllowed(origin, request.socket.localAddress)) {
      log(`Refused the origin ${quote(origin)}. To admit it, add it with --origin or the origins option.`)
      return { status: HTTP_STATUS.forbidden }
    }
    if (!authorize) return { user: undefined }
    try {
      const user = await withTimeout(AUTHORIZE_TIMEOUT_MS, 'authorize', authorize(request))
      if (user) return { user }
      log(`Refused a connection in ${quote(room)}: authorize did not admit it.`)
      return { status: HTTP_STATUS.unauthorized }
    } catch (error) {
      log(`authorize failed in ${quote(room)}: ${quoteError(error)}`)
      return { status: HTTP_STATUS.internalError }
    }
  }
}
