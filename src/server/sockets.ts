import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { WebSocketServer, type WebSocket } from 'ws'
import { CAN_RENEW, TOKEN_ACCEPTED, TOKEN_WANTED, tokenIn } from '../wire/tokens.js'
import {
  createUpgradeAuthorizer,
  queryOf,
  refuseUpgrade,
  userOf,
  type Admitted,
  type AuthorizerDeps,
  type UpgradeAuthorizer,
  type UpgradeDecision,
} from './authorize-upgrade.js'
import { HTTP_STATUS } from './http-status.js'
import { TokenLifetime } from './hub/token-lifetime.js'
import { REVOKED, type Refusal } from './hub/tokens.js'
import type { StationLimits, StationServerOptions } from './options.js'
import { quote, quoteError } from './quote.js'
import { closeCauses } from './rooms/close-causes.js'
import type { ClientConnection } from './rooms/client-connection.js'
import type { Reservation, Rooms } from './rooms/rooms.js'
import { watchUpload } from './watch-upload.js'
import { WsClientSocket } from './ws-client-socket.js'

const SHARING_ADVICE =
  'To share a server, give the station a path that the other leaves alone, or call station.upgrade() from one listener.'

export interface SocketsDeps
  extends AuthorizerDeps, Pick<StationServerOptions, 'verbose' | 'onConnect' | 'onDisconnect'> {
  limits: StationLimits
}

/** An upgrade that has been admitted. */
interface Arrival extends Admitted {
  rooms: Rooms
  room: string
  request: IncomingMessage
  rawSocket: Socket
  reservation: Reservation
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
    this.#authorizeUpgrade = createUpgradeAuthorizer(deps)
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
      if ('code' in decision) return this.#closeAtOnce(request, rawSocket, head, decision)

      const reservation = rooms.reserve(room, decision.userId)
      let hasJoined = false
      await reservation.ready
      // The user may have been disconnected while this upgrade waited.
      const { admission } = decision
      const isRevoked =
        admission &&
        (await Promise.resolve(rooms.store.directory.isRevoked(admission.digest)).catch(() => false))
      if (this.#isTaken(rawSocket, room)) return reservation.release()
      if (isRevoked) {
        this.#closeAtOnce(request, rawSocket, head, REVOKED)
      } else if (canServe()) {
        // `ws` calls back synchronously, or not at all if the handshake is invalid or the socket has closed.
        this.#server.handleUpgrade(request, rawSocket, head, (webSocket) => {
          hasJoined = true
          this.#serve(webSocket, {
            ...decision,
            rooms,
            room,
            request,
            rawSocket: rawSocket as Socket,
            reservation,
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

  /** The close goes out in one write with the handshake's answer, so the page learns of it as soon as it can. */
  #closeAtOnce(request: IncomingMessage, rawSocket: Duplex, head: Buffer, { code, text }: Refusal): void {
    rawSocket.cork()
    this.#server.handleUpgrade(request, rawSocket, head, (webSocket) => {
      webSocket.on('error', () => webSocket.terminate())
      new WsClientSocket(webSocket, rawSocket as Socket).close(code, closeCauses.login(code, text).reason)
    })
    rawSocket.uncork()
  }

  #serve(webSocket: WebSocket, arrival: Arrival): void {
    const { log, verbose } = this.#deps
    const { rooms, room, request, user, rawSocket, reservation } = arrival
    const socket = new WsClientSocket(webSocket, rawSocket)
    const revokeToken = (): Promise<unknown> =>
      Promise.all(
        (tokens?.unexpired ?? []).map(async ({ digest, expiresAt }) =>
          rooms.store.directory.revoke(digest, Math.max(1, expiresAt - Date.now())),
        ),
      )
    const connection = reservation.join(socket, {
      room,
      request,
      user,
      codec: queryOf(request).get('codec'),
      revokeToken,
    })
    const tokens = this.#watchToken(connection, arrival)
    const address = rawSocket.remoteAddress ?? 'a local socket'
    this.#open.set(socket, room)
    if (verbose) log(`Opened a connection in ${quote(room)} from ${address}.`)

    watchUpload(webSocket, rawSocket, () => connection.onReceiving())
    webSocket.on('close', (code) => {
      this.#open.delete(socket)
      tokens?.stop()
      reservation.release()
      if (verbose) log(`A connection in ${quote(room)} from ${address} ended with code ${code}.`)
      this.#callHook('onDisconnect', connection)
    })
    // By the time of this event, `ws` has closed the socket with the right code.
    webSocket.on('error', (error) => log(`Dropped a connection in ${quote(room)}: ${error.message}`))
    webSocket.on('message', (data: Buffer, isBinary) => {
      const frame = isBinary ? new Uint8Array(data.buffer, data.byteOffset, data.length) : data.toString()
      const token = tokens && tokenIn(frame)
      if (token === undefined) connection.receive(frame)
      else void tokens?.offer(token)
    })
    this.#callHook('onConnect', connection)
  }

  #watchToken(
    connection: ClientConnection,
    { admission, room, request }: Arrival,
  ): TokenLifetime | undefined {
    const { verifyToken, authorize } = this.#deps
    const canRenew = !!request.url?.split(/[?&]/).includes(CAN_RENEW)
    // A client that can renew waits to hear that it is admitted, also where `authorize` has checked its token.
    if (canRenew) connection.socket.send(TOKEN_ACCEPTED)
    if (!admission || !verifyToken) return undefined
    return new TokenLifetime(admission, {
      ask: canRenew ? () => connection.socket.send(TOKEN_WANTED) : undefined,
      verify: (token) => verifyToken(token, room),
      close: ({ code, text }) => connection.close(closeCauses.login(code, text)),
      onRenewed: (renewed) => {
        if (!authorize) connection.context.user = userOf(renewed)
      },
    })
  }

  #callHook(name: 'onConnect' | 'onDisconnect', { context }: ClientConnection): void {
    const hook = this.#deps[name]
    if (!hook) return
    new Promise((resolve) => resolve(hook({ ...context }))).catch((error: unknown) =>
      this.#deps.log(`${name} failed in ${quote(context.room)}: ${quoteError(error)}`),
    )
  }
}
