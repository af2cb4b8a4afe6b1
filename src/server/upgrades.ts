// Routes an HTTP server's WebSocket upgrades to a station. The server may have other stations and listeners too.
import type { IncomingMessage, Server } from 'node:http'
import type { Duplex } from 'node:stream'
import { refuseUpgrade } from './authorize-upgrade.js'
import { HTTP_STATUS } from './http-status.js'

type UpgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer) => void

/** For the upgrade listener of each station, the function that says whether the station serves a room. */
const roomFilters = new WeakMap<object, (room: string) => boolean>()

export const pathOf = (request: IncomingMessage): string => request.url?.split('?', 1)[0] ?? '/'

/** Calls `onUpgrade` for the server's upgrades at or below `path`. Returns a function that stops listening. */
export function listenForUpgrades(
  server: Server,
  path: string | undefined,
  onUpgrade: UpgradeListener,
): () => void {
  const servesRoom = (room: string): boolean => !path || `${room}/`.startsWith(path.replace(/\/?$/, '/'))
  const listener: UpgradeListener = (request, socket, head) => {
    const room = pathOf(request)
    // A socket outside `path` needs this too, since no other listener may take it, and an unhandled error would throw.
    socket.on('error', () => socket.destroy())
    if (servesRoom(room)) return onUpgrade(request, socket, head)

    // Node leaves an upgrade open for ever if no listener answers it. So the first listener refuses it, but only if
    // all the listeners are stations that do not serve the room. Any other kind of listener might still take it.
    const listeners = server.listeners('upgrade')
    const isUnclaimed = listeners.every((other) => roomFilters.get(other)?.(room) === false)
    if (listeners[0] === listener && isUnclaimed) refuseUpgrade(socket, HTTP_STATUS.notFound)
  }
  roomFilters.set(listener, servesRoom)
  server.on('upgrade', listener)
  return () => server.off('upgrade', listener)
}
