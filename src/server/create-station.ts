import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { errorOf } from '../errors.js'
import { createForwarder } from './hub/forward.js'
import { readHubSettings } from './hub/settings.js'
import { createTokenVerifier } from './hub/tokens.js'
import { checkOptions, resolveLimits, type StationServerOptions } from './options.js'
import { createOriginCheck, isLoopback } from './origins.js'
import { quote, quoteError } from './quote.js'
import { RedisStore } from './redis/redis-store.js'
import type { Handler, MessageHook, Publish } from './rooms/hooks.js'
import { Rooms } from './rooms/rooms.js'
import { createRoutes } from './routes.js'
import { Sockets } from './sockets.js'
import { steadyNow } from './steady-now.js'
import { MemoryStore } from './store/memory-store.js'
import { RetainedFiles } from './store/retained-files.js'
import { destroyOnError, listenForUpgrades, pathOf } from './upgrades.js'

export const DEFAULT_PORT = 8787
export const DEFAULT_HOST = '127.0.0.1'
const SWEEP_INTERVAL_MS = 1000
const VIEWERS_INTERVAL_MS = 1000
/** The number of random bytes in a session's token or a connection's id. */
const TOKEN_BYTES = 18

/** The server that `createStation()` returns. It is also exported as `Station`. */
export interface StationServer<T = unknown> {
  /** Starts the HTTP server, on 127.0.0.1 and port 8787 by default. Resolves with the station's `ws:` address. */
  listen(where?: { port?: number; host?: string }): Promise<string>
  /**
   * Sends a message to every connection in a room, such as `/chat`.
   *
   * @example
   * await station.publish('/site', { topic: 'banner', data: 'Open late today' }, { retain: true })
   * @throws {StationError} `queue-full` if too many messages are already waiting to be written to Redis.
   */
  publish: Publish<T>
  /** Sends a message to all of a user's connections, in every room and on every station. */
  toUser(id: string | number, message: T): Promise<void>
  /** Closes all of a user's connections with the code 4401 and this reason, and revokes the tokens that they came with. */
  disconnect(who: { user: string | number }, reason?: string): Promise<void>
  /**
   * Answers a plain HTTP request as the built-in server would: a POST that publishes, or a request for a script.
   *
   * @example
   * app.post('/live/*room', station.handle)
   */
  handle: (request: IncomingMessage, response: ServerResponse) => void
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
  const { origins = [], redis, log = console.error, path, data, forward, scripts } = options
  const limits = resolveLimits(options)
  const { publishKey, tokenSecret, topics } = readHubSettings(options as StationServerOptions, log)
  const forwarder =
    forward && publishKey ? createForwarder({ url: forward, key: publishKey, limits, log }) : undefined
  // This comes first, so that a bad origin throws before anything has been started.
  const isOriginAllowed = createOriginCheck(origins)
  const rooms = new Rooms(
    {
      limits,
      handler: (options.handler as Handler | undefined) ?? forwarder ?? ((message) => message),
      topics,
      onMessage: options.onMessage as MessageHook | undefined,
      now: steadyNow,
      randomToken: () => randomBytes(TOKEN_BYTES).toString('base64url'),
      digest: (text) => createHash('sha256').update(text).digest('base64url'),
      logEvent: (event, room, cause) => {
        const detail = 'explanation' in cause ? cause.explanation : quoteError(cause.error)
        log(`${event}${room === undefined ? '' : ` in ${quote(room)}`}: ${detail}`)
      },
    },
    (listener) =>
      redis
        ? new RedisStore(redis, limits, listener, log)
        : new MemoryStore(limits, listener, steadyNow, data ? new RetainedFiles(data, log) : undefined),
  )
  const verifyToken = tokenSecret ? createTokenVerifier(tokenSecret, rooms.store.directory) : undefined
  const sockets = new Sockets({
    ...(options as StationServerOptions),
    isOriginAllowed,
    verifyToken,
    limits,
    log,
  })
  const { health, handle } = createRoutes({ rooms, limits, publishKey, scripts, log })
  const server = options.server ?? createServer(handle)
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

  /** Each wait starts when the last count has been sent, so no client gets two within the interval. */
  async function countViewers(): Promise<void> {
    while (!closed) {
      // While Redis is away, the last count stands.
      await rooms.announceViewers().catch(() => {})
      await sleep(VIEWERS_INTERVAL_MS, undefined, { ref: false })
    }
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

  if (options.viewers) void countViewers()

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
    publish: rooms.publisher.publish,
    toUser: (id, message) => rooms.publisher.toUser(id, message),
    disconnect: (who, reason) => rooms.publisher.disconnect(who, reason),
    handle,
    connections: (room) => rooms.countConnections(room),
    upgrade,
    health,
    close() {
      closed ??= shutDown()
      return closed
    },
  }
}
