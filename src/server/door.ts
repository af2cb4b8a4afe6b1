import { STATUS_CODES, type IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { originGate } from './origins.js'
import { quote, quoteError } from './quote.js'
import type { Authorize } from './rooms/hooks.js'
import { within } from './within.js'

/** An `authorize` that takes longer has failed. The client has given the attempt up by then. */
const AUTHORIZE_MS = 10_000

/** Who is let in, or the HTTP status of the refusal. */
export type Admission = { user: unknown } | number

export function turnAway(stream: Duplex, status: number): void {
  stream.end(
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`,
    () => stream.destroy(),
  )
}

/** Makes the check of an upgrade: its origin first, so that another site's page never reaches `authorize`. */
export function door(
  origins: readonly string[],
  authorize: Authorize | undefined,
  log: (line: string) => void,
): (request: IncomingMessage, room: string) => Promise<Admission> {
  const admits = originGate(origins)
  return async (request, room) => {
    const { origin } = request.headers
    if (!admits(origin, request.socket.localAddress)) {
      log(`Refused the origin ${quote(origin)}. To admit it, add it with --origin or the origins option.`)
      return 403
    }
    if (!authorize) return { user: undefined }
    try {
      const user = await within(AUTHORIZE_MS, 'authorize', authorize(request))
      if (user) return { user }
      log(`Refused a connection in ${quote(room)}: authorize did not admit it.`)
      return 401
    } catch (error) {
      log(`authorize failed in ${quote(room)}: ${quoteError(error)}`)
      return 500
    }
  }
}
