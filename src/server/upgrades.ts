// Routes an HTTP server's WebSocket upgrades to a station. The server may have other stations and listeners too.
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { Duplex } from 'node:stream'
import { Server as TlsServer } from 'node:tls'
import { refuseUpgrade } from './authorize-upgrade.js'
import { HTTP_STATUS } from './http-status.js'
import { pathsOf } from './rooms/room-names.js'

type UpgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer) => void

/** For the upgrade listener of each station, the function that says whether the station serves a room. */
const roomFilters = new WeakMap<object, (room: string) => boolean>()

/** An error on a socket with no listener would throw. */
export function destroyOnError(this: Duplex): void {
  this.destroy()
}

export const pathOf = (request: IncomingMessage): string => request.url?.split('?', 1)[0] ?? '/'

/** Calls `onUpgrade` for the server's upgrades at or below `path`. Returns a function that stops listening. */
export function listenForUpgrades(
  server: Server,
  path: string | undefined,
  onUpgrade: UpgradeListener,
): () => void {
  const prefixes = pathsOf((path ?? '').replace(/\/?$/, '/'))
  const servesRoom = (room: string): boolean =>
    !path || prefixes.some((prefix) => `${room}/`.startsWith(prefix))
  const listener: UpgradeListener = (request, socket, head) => {
    const room = pathOf(request)
    const isWebSocket = request.headers.upgrade?.toLowerCase() === 'websocket'
    const listeners = server.listeners('upgrade')
    // Socket.IO may take its time to accept one of its own, and throws if the socket has been upgraded by then.
    const isForSocketIo =
      listeners.some((other) => !roomFilters.has(other)) && /[?&]EIO=\d/.test(request.url ?? '')
    // A socket outside `path` needs this too, since no other listener may take it.
    socket.off('error', destroyOnError).on('error', destroyOnError)
    if (isWebSocket && servesRoom(room) && !isForSocketIo) return onUpgrade(request, socket, head)

    // Node leaves an upgrade open for ever if no listener answers it. So the first listener does, but only if all the
    // listeners are stations that do not serve it. Any other kind of listener might still take it.
    const isUnclaimed = listeners.every(
      (other) => roomFilters.has(other) && !(isWebSocket && roomFilters.get(other)?.(room)),
    )
    if (listeners[0] !== listener || !isUnclaimed) return
    if (isWebSocket) refuseUpgrade(socket, HTTP_STATUS.notFound)
    else serveWithoutUpgrade(server, request, socket, head)
  }
  roomFilters.set(listener, servesRoom)
  server.on('upgrade', listener)
  return () => server.off('upgrade', listener)
}

/**
 * Has the server's routes answer a request that offers another protocol, as `curl --http2` does. Node would do that
 * itself if the server had no `upgrade` listener. The request is put back on its socket without the offer.
 */
function serveWithoutUpgrade(server: Server, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  // On a socket that is kept alive, the last response may not have let go yet. Node shows that only in this field.
  const { _httpMessage: previous } = socket as { _httpMessage?: ServerResponse }
  if (previous) {
    previous.once('close', () => serveWithoutUpgrade(server, request, socket, head))
    return
  }
  const { method, url, httpVersion, rawHeaders } = request
  const lines = [`${method} ${url} HTTP/${httpVersion}`]
  for (let at = 0; at < rawHeaders.length; at += 2)
    if (rawHeaders[at]?.toLowerCase() !== 'upgrade') lines.push(`${rawHeaders[at]}: ${rawHeaders[at + 1]}`)
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), head]))
  server.emit(server instanceof TlsServer ? 'secureConnection' : 'connection', socket)
}
