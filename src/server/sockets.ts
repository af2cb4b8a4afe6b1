import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { WebSocketServer, type WebSocket } from 'ws'
import {
  createUpgradeAuthorizer,
  refuseUpgrade,
  type UpgradeAuthorizer,
  type UpgradeDecision,
} from './authorize-upgrade.js'
import { HTTP_STATUS } from './http-status.js'
import type { StationLimits, StationServerOptions } from './options.js'
import { quote } from './quote.js'
import { closeCauses } from './rooms/close-causes.js'
import type { ConnectionInfo } from './rooms/deps.js'
import type { Reservation, Rooms } from './rooms/rooms.js'
import { watchUpload } from './watch-upload.js'
import { WsClientSocket } from './ws-client-socket.js'

const SHARING_ADVICE =
  'To share a server, give the station a path that the other leaves alone, or call station.upgrade() from one listener.'

export interface SocketsDeps extends Pick<StationServerOptions, 'origins' | 'authorize' | 'verbose'> {
  limits: StationLimits
  log: (line: string) => void
}

/** Manages the station's WebSockets from the upgrade to the close, and connects each one to its room. */
export class Sockets {
  readonly #deps: SocketsDeps
  readonly #authorizeUpgrade: UpgradeAuthorizer
  readonly #server: WebSocketServer
  /** The open sockets, each with the name of its room. */
  readonly #open = new Map<WsClientSocket, string>()
  /** The sockets whose upgrade is waiting for `authorize` or for Redis. */
  readonly #upgrading = new Set<Duplex>()

  constructor(deps: SocketsDeps) {
    this.#deps = deps
    this.#authorizeUpgrade = createUpgradeAuthorizer(deps.origins ?? [], deps.authorize, deps.log)
    this.#server = new WebSocketServer({ noServer: true, maxPayload: deps.limits.maxMessageBytes })
  }

  /** Completes an upgrade and joins the connection to `room`, or refuses the upgrade. */
  async handleUpgrade(
    rooms: Rooms,
    room: string,
    request: IncomingMessage,
    rawSocket: Duplex,
    head: Buffer,
  ): Promise<void> {
    const canServe = (): boolean => rooms.store.isReady && !rooms.isShuttingDown
    this.#upgrading.add(rawSocket)
    try {
      await rooms.store.started.catch(() => {})
      const decision: UpgradeDecision = canServe()
        ? await this.#authorizeUpgrade(request, room)
        : { status: HTTP_STATUS.unavailable }
      if (this.#isTaken(rawSocket, room)) return
      if ('status' in decision) return refuseUpgrade(rawSocket, decision.status)

      const reservation = rooms.reserve(room)
      let hasJoined = false
      await reservation.ready
      if (this.#isTaken(rawSocket, room)) return reservation.release()
      if (canServe()) {
        // `ws` calls back synchronously, or not at all if the handshake is invalid or the socket has closed.
        this.#server.handleUpgrade(request, rawSocket, head, (webSocket) => {
          const codec = new URLSearchParams(request.url?.slice(room.length)).get('codec')
          hasJoined = true
          this.#serve(webSocket, rawSocket as Socket, reservation, {
            room,
            request,
            user: decision.user,
            codec,
          })
        })
      } else {
        refuseUpgrade(rawSocket, HTTP_STATUS.unavailable)
      }
      if (!hasJoined) reservation.release()
    } finally {
      this.#upgrading.delete(rawSocket)
    }
  }

  /** Pings every socket, and terminates those that have shown no activity since the last ping. */
  pingAll(): void {
    for (const [socket, room] of this.#open) {
      const isAlive = socket.pingOrTerminate()
      if (!isAlive) this.#deps.log(`Dropped a connection in ${quote(room)}: it did not answer a ping.`)
    }
  }

  /** Closes every socket that `Rooms.drain` has not closed already, and resolves once all have closed. */
  close(): Promise<unknown> {
    for (const rawSocket of this.#upgrading) rawSocket.destroy()
    for (const socket of this.#open.keys()) socket.close(closeCauses.shutdown.code)
    return new Promise((resolve) => this.#server.close(resolve))
  }

  /**
   * Whether the upgrade is no longer the station's to answer. Every `upgrade` listener of a
   * server gets the same socket, and `ws` throws if it is given one that another listener has upgraded.
   */
  #isTaken(rawSocket: Duplex, room: string): boolean {
    // `ws` adds this listener as it begins a handshake, which may be long before it answers.
    const isAnswered =
      rawSocket.listeners('error').some(({ name }) => name === 'socketOnError') || rawSocket.writableEnded
    if (isAnswered)
      this.#deps.log(
        `Another upgrade listener of this server has taken a connection in ${quote(room)}. ${SHARING_ADVICE}`,
      )
    return isAnswered || rawSocket.destroyed
  }

  #serve(webSocket: WebSocket, rawSocket: Socket, reservation: Reservation, info: ConnectionInfo): void {
    const { log, verbose } = this.#deps
    const { room } = info
    const socket = new WsClientSocket(webSocket, rawSocket)
    const connection = reservation.join(socket, info)
    const address = rawSocket.remoteAddress ?? 'a local socket'
    this.#open.set(socket, room)
    if (verbose) log(`Opened a connection in ${quote(room)} from ${address}.`)

    watchUpload(webSocket, rawSocket, () => connection.onReceiving())
    webSocket.on('close', (code) => {
      this.#open.delete(socket)
      reservation.release()
      if (verbose) log(`A connection in ${quote(room)} from ${address} ended with code ${code}.`)
    })
    // By the time of this event, `ws` has closed the socket with the right code.
    webSocket.on('error', (error) => log(`Dropped a connection in ${quote(room)}: ${error.message}`))
    webSocket.on('message', (data: Buffer, isBinary) =>
      connection.receive(
        isBinary ? new Uint8Array(data.buffer, data.byteOffset, data.length) : data.toString(),
      ),
    )
  }
}
