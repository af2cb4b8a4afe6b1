import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { StationError } from '../../errors.js'
import { encode } from '../../wire/codec.js'
import { HTTP_STATUS } from '../http-status.js'
import type { StationLimits } from '../options.js'
import { quote, quoteError } from '../quote.js'
import type { Rooms } from '../rooms/rooms.js'
import { pathOf } from '../upgrades.js'
import { withTimeout } from '../with-timeout.js'
import { HttpError } from './http-error.js'
import { readBody } from './read-body.js'
import { readCommand, type Command } from './read-command.js'

/** How long a POST waits for Redis or the disk. */
const STORE_TIMEOUT_MS = 10_000
/** How long a refused body may go on arriving. A client that is cut off while it sends may never read the answer. */
const DISCARD_MS = 2000

const STATUS_BY_CODE: Partial<Record<string, number>> = {
  'too-large': HTTP_STATUS.contentTooLarge,
  'queue-full': HTTP_STATUS.unavailable,
  storage: HTTP_STATUS.unavailable,
}

export interface PublishRouteDeps {
  key: string
  rooms: Rooms
  limits: StationLimits
  log: (line: string) => void
}

/** Digests are of equal length, so the comparison's time shows nothing of the key, not even its length. */
const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest()

function answer(response: ServerResponse, status: number, body: object): void {
  // The host's own middleware may have answered, as at a time limit.
  if (response.headersSent) return
  response.writeHead(status, {
    'content-type': 'application/json; charset=utf-8',
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    ...(status === HTTP_STATUS.unauthorized && { 'www-authenticate': 'Bearer' }),
  })
  response.end(`${JSON.stringify(body)}\n`)
}

function asHttpError(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error
  if (!(error instanceof StationError)) return undefined
  const { code, reason, message } = error
  const status = reason === 'retained' ? HTTP_STATUS.insufficientStorage : STATUS_BY_CODE[code]
  return new HttpError(status ?? HTTP_STATUS.badRequest, message.replace(`${code}: `, ''))
}

/** Makes the handler of `POST /ROOM`. It never rejects. */
export function createPublishRoute({ key, rooms, limits, log }: PublishRouteDeps) {
  const keyDigest = digestOf(key)

  function checkKey({ headers }: IncomingMessage): void {
    const [, given] = /^Bearer\s+(.+)$/i.exec(headers.authorization ?? '') ?? []
    if (!given)
      throw new HttpError(
        HTTP_STATUS.unauthorized,
        'The key is missing. Send the header "Authorization: Bearer KEY".',
      )
    if (!timingSafeEqual(digestOf(given), keyDigest))
      throw new HttpError(HTTP_STATUS.unauthorized, "The key is not the station's STATION_PUBLISH_KEY.")
  }

  function carryOut(room: string, command: Command): Promise<void> {
    if (rooms.isShuttingDown || !rooms.store.isReady) {
      const cause = rooms.isShuttingDown ? 'The station is closing' : 'Redis is unreachable'
      throw new HttpError(HTTP_STATUS.unavailable, `${cause}, so nothing was done. Try again.`)
    }
    if (command.kind === 'disconnect') return rooms.publisher.disconnect(command, command.reason)
    const frame = encode(command.message, 'json', { ...limits, bigint: true })
    return rooms.publisher.publishFrame(room, command.message, frame, command.options)
  }

  return async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const room = pathOf(request)
    try {
      checkKey(request)
      const command = readCommand(await readBody(request, limits))
      await rooms.store.started
      await withTimeout(STORE_TIMEOUT_MS, 'The store', carryOut(room, command)).catch((error: unknown) => {
        if (error instanceof StationError) throw error
        throw new HttpError(
          HTTP_STATUS.gatewayTimeout,
          'The message is not stored yet, and may still be delivered.',
        )
      })
      answer(response, HTTP_STATUS.ok, { ok: true, hint: 'hint' in command ? command.hint : undefined })
    } catch (thrown) {
      const error = asHttpError(thrown)
      // A refusal may quote the body, which has no place in the log.
      log(`Refused a POST to ${quote(room)}: ${error ? `status ${error.status}.` : quoteError(thrown)}`)
      answer(response, error?.status ?? HTTP_STATUS.internalError, {
        ok: false,
        error: error?.message ?? 'The station failed. See its log.',
      })
      if (!request.complete)
        setTimeout(() => request.complete || request.socket.destroy(), DISCARD_MS).unref()
    }
  }
}
