import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { WebSocketServer, type WebSocket } from 'ws'
import { door, turnAway } from './door.js'
import type { StationLimits, StationServerOptions } from './options.js'
import { quote } from './quote.js'
import type { Arrival } from './rooms/parts.js'
import type { Booking, Rooms } from './rooms/rooms.js'
import { SocketLink } from './socket-link.js'

export interface SocketsParts extends Pick<StationServerOptions, 'origins' | 'authorize' | 'verbose'> {
  limits: StationLimits
  log: (line: string) => void
}

/** The station's WebSockets, from the upgrade to the close. */
export class Sockets {
  readonly #parts: SocketsParts
  readonly #check: ReturnType<typeof door>
  readonly #server: WebSocketServer
  /** Each with its room. */
  readonly #links = new Map<SocketLink, string>()
  /** Those that wait for `authorize` or for Redis. */
  readonly #arriving = new Set<Duplex>()

  constructor(parts: SocketsParts) {
    this.#parts = parts
    this.#check = door(parts.origins ?? [], parts.authorize, parts.log)
    this.#server = new WebSocketServer({ noServer: true, maxPayload: parts.limits.maxMessageBytes })
  }

  async admit(
    rooms: Rooms,
    room: string,
    request: IncomingMessage,
    stream: Duplex,
    head: Buffer,
  ): Promise<void> {
    const canServe = (): boolean => rooms.store.ready && !rooms.closing
    this.#arriving.add(stream)
    try {
      await rooms.store.started.catch(() => {})
      const admission = canServe() ? await this.#check(request, room) : 503
      if (stream.destroyed) return
      if (typeof admission === 'number') return turnAway(stream, admission)

      const booking = rooms.book(room)
      let entered = false
      await booking.ready
      if (!canServe()) turnAway(stream, 503)
      else
        this.#server.handleUpgrade(request, stream, head, (socket) => {
          const codec = new URLSearchParams(request.url?.slice(room.length)).get('codec')
          entered = true
          this.#serve(socket, stream as Socket, booking, { room, request, user: admission.user, codec })
        })
      if (!entered) booking.leave()
    } finally {
      this.#arriving.delete(stream)
    }
  }

  /** Pings every socket, and ends those that have shown no life since the last time. */
  reap(): void {
    for (const [link, room] of this.#links)
      if (!link.ping()) this.#parts.log(`Dropped a connection in ${quote(room)}: it did not answer a ping.`)
  }

  /** Resolves once all are closed. The rooms have told them to. */
  close(): Promise<unknown> {
    for (const stream of this.#arriving) stream.destroy()
    for (const link of this.#links.keys()) link.close(1001)
    return new Promise((resolve) => this.#server.close(resolve))
  }

  #serve(socket: WebSocket, stream: Socket, booking: Booking, arrival: Arrival): void {
    const { log, verbose } = this.#parts
    const { room } = arrival
    const link = new SocketLink(socket, stream)
    const peer = booking.enter(link, arrival)
    const address = stream.remoteAddress ?? 'a local socket'
    this.#links.set(link, room)
    if (verbose) log(`Opened a connection in ${quote(room)} from ${address}.`)

    socket.on('close', (code) => {
      this.#links.delete(link)
      booking.leave()
      if (verbose) log(`A connection in ${quote(room)} from ${address} ended with code ${code}.`)
    })
    // `ws` has already closed the socket with the fitting code.
    socket.on('error', (error) => log(`Dropped a connection in ${quote(room)}: ${error.message}`))
    socket.on('message', (data: Buffer, binary) =>
      peer.receive(binary ? new Uint8Array(data.buffer, data.byteOffset, data.length) : data.toString()),
    )
  }
}
