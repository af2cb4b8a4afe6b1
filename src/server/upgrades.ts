import type { IncomingMessage, Server } from 'node:http'
import type { Duplex } from 'node:stream'
import { turnAway } from './door.js'

type Upgrade = (request: IncomingMessage, stream: Duplex, head: Buffer) => void

/** For each station's listener, whether it takes a room. */
const takers = new WeakMap<object, (room: string) => boolean>()

export const pathOf = (request: IncomingMessage): string => request.url?.split('?', 1)[0] ?? '/'

/** Gives `admit` a server's upgrades at or below `path`. Returns what ends that. */
export function takeUpgrades(server: Server, path: string | undefined, admit: Upgrade): () => void {
  const takes = (room: string): boolean => !path || `${room}/`.startsWith(path.replace(/\/?$/, '/'))
  const upgrade: Upgrade = (request, stream, head) => {
    const room = pathOf(request)
    // Also on another listener's socket, since it may be that none takes it.
    stream.on('error', () => stream.destroy())
    if (takes(room)) return admit(request, stream, head)
    // Node leaves an upgrade open for good if no listener answers it. One that is not a station's still may.
    const listeners = server.listeners('upgrade')
    if (listeners[0] === upgrade && listeners.every((each) => takers.get(each)?.(room) === false))
      turnAway(stream, 404)
  }
  takers.set(upgrade, takes)
  server.on('upgrade', upgrade)
  return () => server.off('upgrade', upgrade)
}
