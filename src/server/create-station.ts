import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { StationError } from '../errors.js'
import { checkOptions, limitsOf, type StationServerOptions } from './options.js'
import { isLoopback } from './origins.js'
import { quote, quoteError } from './quote.js'
import { RedisStore } from './redis/redis-store.js'
import type { Handler, MessageHook } from './rooms/hooks.js'
import { Rooms } from './rooms/rooms.js'
import { Sockets } from './sockets.js'
import { MemoryStore } from './store/memory-store.js'
import { pathOf, takeUpgrades } from './upgrades.js'

export const DEFAULT_PORT = 8787
export const DEFAULT_HOST = '127.0.0.1'
const SWEEP_MS = 1000

export interface Station<T = unknown> {
  /** Starts the HTTP server, on 127.0.0.1 and port 8787 by default. Resolves with the station's `ws:` address. */
  listen(where?: { port?: number; host?: string }): Promise<string>
  /**
   * Sends a message to every connection in a room, such as `/chat`.
   * @throws {StationError} `queue-full` if Redis has been away for too long to keep it.
   */
  publish(room: string, message: T): void
  /** How many sockets are open in a room, at this station. */
  connections(room: string): number
  /** Answers a health check: 200 while the station can serve, and otherwise 503. Its own server has it at `/health`. */
  health: (request: IncomingMessage, response: ServerResponse) => void
  /** Finishes what is under way, and closes every connection, and the HTTP server unless it was handed in. */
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
): Station<T> {
  checkOptions(options)
  const { origins = [], redis, log = console.error, path } = options
  const limits = limitsOf(options)
  const sockets = new Sockets({ ...options, limits, log })
  const rooms = new Rooms(
    {
      rules: limits,
      handler: (options.handler as Handler | undefined) ?? ((message) => message),
      onMessage: options.onMessage as MessageHook | undefined,
      now: Date.now,
      secret: () => randomBytes(18).toString('base64url'),
      digest: (text) => createHash('sha256').update(text).digest('base64url'),
      note: (what, room, cause) =>
        log(`${what} in ${quote(room)}: ${'why' in cause ? cause.why : quoteError(cause.error)}`),
    },
    (listener) =>
      redis ? new RedisStore(redis, limits, listener, log) : new MemoryStore(limits, listener, Date.now),
  )
  const server = options.server ?? createServer(answer)
  const timers = [
    setInterval(() => rooms.sweep(), SWEEP_MS),
    setInterval(() => sockets.reap(), limits.pingMs),
  ].map((timer) => timer.unref())
  const leaveUpgrades = takeUpgrades(
    server,
    path,
    (request, stream, head) => void sockets.admit(rooms, pathOf(request), request, stream, head),
  )
  let closed: Promise<void> | undefined

  function health(_: IncomingMessage, response: ServerResponse): void {
    const status = rooms.closing ? 'closing' : rooms.store.ready ? 'ok' : 'no-redis'
    response.writeHead(status === 'ok' ? 200 : 503, {
      'content-type': 'application/json',
      'cache-control': 'no-store',
    })
    response.end(`${JSON.stringify({ status })}\n`)
  }

  function answer(request: IncomingMessage, response: ServerResponse): void {
    if (pathOf(request) === '/health') return health(request, response)
    response.writeHead(426, { 'content-type': 'text/plain', upgrade: 'websocket' })
    response.end('This is a station. Connect to it with a WebSocket.\n')
  }

  async function close(): Promise<void> {
    let timer
    const deadline = new Promise((resolve) => (timer = setTimeout(resolve, limits.shutdownMs)))
    await rooms.drain(deadline)
    leaveUpgrades()
    const stopped = options.server ? undefined : new Promise((resolve) => server.close(resolve))
    await sockets.close()
    const unwritten = await rooms.close(deadline)
    if (unwritten) log(`Closed with about ${unwritten} bytes of messages that Redis has not confirmed.`)
    for (const each of [timer, ...timers]) clearInterval(each)
    if (stopped) server.closeAllConnections()
    await stopped
  }

  // Without a server of its own, nobody calls `listen()` to hear of this.
  rooms.store.started.catch((error: Error) => options.server && log(error.message))

  return {
    async listen({ port = DEFAULT_PORT, host = DEFAULT_HOST } = {}) {
      if (!isLoopback(host) && !origins.length)
        throw new StationError(
          'bad-option',
          'Beyond loopback the station must know which pages to admit. Give --origin or the origins option.',
        )
      server.listen(port, host)
      await Promise.all([once(server, 'listening'), rooms.store.started])
      return `ws://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`
    },
    publish: (room, message) => rooms.publish(room, message),
    connections: (room) => rooms.count(room),
    health,
    close: () => (closed ??= close()),
  }
}
