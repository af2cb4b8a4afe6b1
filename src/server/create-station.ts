import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { errorOf } from '../errors.js'
import { HTTP_STATUS } from './http-status.js'
import { checkOptions, resolveLimits, type StationServerOptions } from './options.js'
import { isLoopback } from './origins.js'
import { quote, quoteError } from './quote.js'
import { RedisStore } from './redis/redis-store.js'
import type { Handler, MessageHook } from './rooms/hooks.js'
import { Rooms } from './rooms/rooms.js'
import { Sockets } from './sockets.js'
import { steadyNow } from './steady-now.js'
import { MemoryStore } from './store/memory-store.js'
import { destroyOnError, listenForUpgrades, pathOf } from './upgrades.js'

export const DEFAULT_PORT = 8787
export const DEFAULT_HOST = '127.0.0.1'
const SWEEP_INTERVAL_MS = 1000
/** The number of random bytes in a session's token or a connection's id. */
const TOKEN_BYTES = 18

/** The server that `createStation()` returns. It is also exported as `Station`. */
export interface StationServer<T = unknown> {
  /** Starts the HTTP server, on 127.0.0.1 and port 8787 by default. Resolves with the station's `ws:` address. */
  listen(where?: { port?: number; host?: string }): Promise<string>
  /**
   * Sends a message to every connection in a room, such as `/chat`.
   * @throws {StationError} `queue-full` if too many messages are already waiting to be written to Redis.
   */
  publish(room: string, message: T): void
  /**
   * Takes one WebSocket upgrade from your own `upgrade` listener. Use it, with no `server` option, to share a server.
   *
   * @example
   * server.on('upgrade', (request, socket, head) => {
   *   if (request.url.startsWith('/live/')) station.upgrade(request, socket, head)
   * })
   */
  upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => void
  /** Counts the sockets that this station has open in a room. */
  connections(room: string): number
  /** Answers a health check with 200 while the station can serve, or else 503. The built-in server has it at `/health`. */
  health: (request: IncomingMessage, response: ServerResponse) => void
  /** Finishes the work under way and closes every connection. Closes the HTTP server too, unless you passed it in. */
  close(): Promise<void>
}

/**
 * Makes a station: a URL's path is a room, a message goes to the room's other connections, and a request
 * goes to the handler.
 *
 * @example
 * const station = createStation({ handler: (message, { room }) => ({ room, got: message }) })
 * console.log(await station.listen({ port: 8787 }))
 */
export function createStation<T = unknown, User = unknown>(
  options: StationServerOptions<T, User> = {},
): StationServer<T> {
  checkOptions(options)
  const { origins = [], redis, log = console.error, path } = options
  const limits = resolveLimits(options)
  const sockets = new Sockets({ ...options, limits, log })
  const rooms = new Rooms(
    {
      limits,
      handler: (options.handler as Handler | undefined) ?? ((message) => message),
      onMessage: options.onMessage as MessageHook | undefined,
      now: steadyNow,
      randomToken: () => randomBytes(TOKEN_BYTES).toString('base64url'),
      digest: (text) => createHash('sha256').update(text).digest('base64url'),
      logEvent: (event, room, cause) => {
        const detail = 'explanation' in cause ? cause.explanation : quoteError(cause.error)
        log(`${event} in ${quote(room)}: ${detail}`)
      },
    },
    (listener) =>
      redis ? new RedisStore(redis, limits, listener, log) : new MemoryStore(limits, listener, steadyNow),
  )
  const server = options.server ?? createServer(onHttpRequest)
  const intervals = [
    setInterval(() => rooms.sweep(), SWEEP_INTERVAL_MS),
    setInterval(() => sockets.pingAll(), limits.pingMs),
  ].map((timer) => timer.unref())
  const stopUpgrades = listenForUpgrades(server, path, upgrade)
  let closed: Promise<void> | undefined
  let isListening = false

  function upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.off('error', destroyOnError).on('error', destroyOnError)
    void sockets.handleUpgrade(rooms, pathOf(request), request, socket, head)
  }

  function healthStatus(): 'ok' | 'closing' | 'no-redis' {
    if (rooms.isShuttingDown) return 'closing'
    return rooms.store.isReady ? 'ok' : 'no-redis'
  }

  function health(_: IncomingMessage, response: ServerResponse): void {
    const status = healthStatus()
    response.writeHead(status === 'ok' ? HTTP_STATUS.ok : HTTP_STATUS.unavailable, {
      'content-type': 'application/json',
      'cache-control': 'no-store',
    })
    response.end(`${JSON.stringify({ status })}\n`)
  }

  function onHttpRequest(request: IncomingMessage, response: ServerResponse): void {
    if (pathOf(request) === '/health') return health(request, response)
    response.writeHead(HTTP_STATUS.upgradeRequired, { 'content-type': 'text/plain', upgrade: 'websocket' })
    response.end('This is a station. Connect to it with a WebSocket.\n')
  }

  async function shutDown(): Promise<void> {
    let deadlineTimer: NodeJS.Timeout | undefined
    const deadline = new Promise((resolve) => {
      deadlineTimer = setTimeout(resolve, limits.shutdownMs)
    })
    await rooms.drain(deadline)
    stopUpgrades()
    const serverClosed = options.server ? undefined : new Promise((resolve) => server.close(resolve))
    await sockets.close()
    const unconfirmedBytes = await rooms.close(deadline)
    if (unconfirmedBytes)
      log(`Closed with about ${unconfirmedBytes} bytes of messages that Redis has not confirmed.`)
    clearTimeout(deadlineTimer)
    for (const interval of intervals) clearInterval(interval)
    if (serverClosed) server.closeAllConnections()
    await serverClosed
  }

  // `listen()` rejects if the store cannot start. With the `server` option or `upgrade()` nobody calls it, so the error is logged.
  rooms.store.started.catch((error: Error) => {
    if (!isListening) log(error.message)
  })

  return {
    async listen({ port = DEFAULT_PORT, host = DEFAULT_HOST } = {}) {
      if (!isLoopback(host) && origins.length === 0)
        throw errorOf(
          'bad-option',
          'missing',
          'Beyond loopback the station must know which pages to admit. Give --origin or the origins option.',
        )
      isListening = true
      server.listen(port, host)
      await Promise.all([once(server, 'listening'), rooms.store.started])
      const hostInUrl = host.includes(':') ? `[${host}]` : host
      return `ws://${hostInUrl}:${(server.address() as AddressInfo).port}`
    },
    publish: (room, message) => rooms.publish(room, message),
    connections: (room) => rooms.countConnections(room),
    upgrade,
    health,
    close() {
      closed ??= shutDown()
      return closed
    },
  }
}
