import { once } from 'node:events'
import { createServer, type IncomingMessage, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { WebSocketServer, type WebSocket } from 'ws'
import { StationError } from '../station-error.js'
import { encode, type Frame } from '../upstream/codec.js'
import { checkMessage } from '../upstream/wire.js'
import { checkOptions, type StationServerOptions } from './options.js'
import { isLoopback, originGate } from './origins.js'
import { quote, quoteError } from './quote.js'
import { readFrame } from './read-frame.js'
import { respond, type HandlerContext } from './respond.js'
import { codecOf, Rooms, type Peer } from './rooms.js'

export const DEFAULT_PORT = 8787
export const DEFAULT_HOST = '127.0.0.1'
/** How long `close()` waits for clients to agree. */
const CLOSE_GRACE_MS = 1000

export interface Station<T = unknown> {
  /** Starts the HTTP server, on 127.0.0.1 and port 8787 by default. Resolves with the station's `ws:` address. */
  listen(where?: { port?: number; host?: string }): Promise<string>
  /** Sends a message to every connection in a room, such as `/chat`. */
  publish(room: string, message: T): void
  /** How many sockets are open in a room. */
  connections(room: string): number
  /** Closes every connection, and the HTTP server unless it was handed in. */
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
export function createStation<T = unknown>(options: StationServerOptions<T> = {}): Station<T> {
  checkOptions(options)
  const { handler = (message) => message, origins = [], log = console.error } = options
  const limits = { maxMessageBytes: options.maxMessageBytes ?? 2 ** 24, maxDepth: options.maxDepth ?? 100 }
  const admits = originGate(origins)
  const rooms = new Rooms(limits)
  const sockets = new WebSocketServer({ noServer: true, maxPayload: limits.maxMessageBytes })
  const server = options.server ?? upgradeOnlyServer()

  function upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): void {
    const { origin } = request.headers
    if (admits(origin, request.socket.localAddress))
      return sockets.handleUpgrade(request, stream, head, (socket) => serve(socket, request))
    log(`Refused the origin ${quote(origin)}. To admit it, add it with --origin or the origins option.`)
    stream.on('error', () => stream.destroy())
    stream.end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: 0\r\n\r\n', () =>
      stream.destroy(),
    )
  }

  function serve(socket: WebSocket, request: IncomingMessage): void {
    const [room = '/', ...query] = (request.url ?? '/').split('?')
    const asked = new URLSearchParams(query.join('?')).get('codec')
    const fixedCodec = asked === 'json' || asked === 'msgpack' ? asked : undefined
    const peer: Peer = { socket, room, codec: fixedCodec }
    const life = new AbortController()
    rooms.add(peer)

    socket.on('close', () => {
      rooms.remove(peer)
      life.abort()
    })
    // `ws` has already closed the socket with the fitting code.
    socket.on('error', (error) => log(`Dropped a connection in ${quote(room)}: ${error.message}`))
    socket.on('message', (data: Buffer, binary) => {
      const frame = binary ? new Uint8Array(data.buffer, data.byteOffset, data.length) : data.toString()
      peer.codec = fixedCodec ?? codecOf(frame)
      receive(peer, frame, { room, request, signal: life.signal })
    })
  }

  function receive(peer: Peer, frame: Frame, context: HandlerContext): void {
    const { socket, room, codec = codecOf(frame) } = peer
    try {
      const { id, message } = readFrame(frame, limits)
      if (id === undefined) return rooms.send(room, message, frame, peer)
      const failed = (error: unknown): void =>
        log(`The handler failed in ${quote(room)}: ${quoteError(error)}`)
      void respond(id, () => handler(message as T, context), { codec, limits, failed }).then((response) =>
        socket.send(response),
      )
    } catch (error) {
      // The wire has no frame for an error, so a close code tells the sender. Frames that follow are still served.
      if (socket.readyState !== socket.OPEN) return
      const { code, message } = error as StationError
      log(`Closed a connection in ${quote(room)}: ${message}`)
      socket.close(code === 'too-large' ? 1009 : 1007, code)
    }
  }

  server.on('upgrade', upgrade)

  return {
    async listen({ port = DEFAULT_PORT, host = DEFAULT_HOST } = {}) {
      if (!isLoopback(host) && !origins.length)
        throw new StationError(
          'bad-option',
          'Beyond loopback the station must know which pages to admit. Give --origin or the origins option.',
        )
      server.listen(port, host)
      await once(server, 'listening')
      return `ws://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`
    },

    publish(room, message) {
      if (typeof room !== 'string' || !room.startsWith('/'))
        throw new StationError('bad-option', 'A room is the path of a URL. Start it with a slash.')
      checkMessage(message)
      rooms.send(room, message, encode(message, 'msgpack', limits))
    },

    connections: (room) => rooms.count(room),

    async close() {
      server.off('upgrade', upgrade)
      const stopped = options.server ? undefined : new Promise((resolve) => server.close(resolve))
      for (const socket of sockets.clients) socket.close(1001)
      const impatience = setTimeout(
        () => sockets.clients.forEach((socket) => socket.terminate()),
        CLOSE_GRACE_MS,
      )
      await new Promise((resolve) => sockets.close(resolve))
      clearTimeout(impatience)
      if (stopped) server.closeAllConnections()
      await stopped
    },
  }
}

function upgradeOnlyServer(): Server {
  return createServer((_, response) => {
    response.writeHead(426, { 'content-type': 'text/plain', upgrade: 'websocket' })
    response.end('This is a station. Connect to it with a WebSocket.\n')
  })
}
