import { encode } from '@msgpack/msgpack'

/** A tab's socket to the world's station. What it raises reaches the tab through its `socket` lane. */
export function openFakeSocket(world, tab, { url, protocols, signal, listener }) {
  const fate = tab.station ?? world.station
  if (fate === 'throw') throw new Error('Blocked: ws://station.invalid/room?token=secret')
  const later = (task) => tab.lanes.socket.push(() => signal.aborted || task())
  const socket = {
    at: world.now,
    tab,
    url,
    protocols,
    signal,
    open: false,
    buffered: 0,
    /** What the station has received on this socket. */
    written: [],
    get live() {
      return socket.open && !signal.aborted && !tab.dead
    },
    accept: () => ((socket.open = true), later(listener.opened)),
    push: (message) => later(() => listener.received(encode(message))),
    drop: (code) => ((socket.open = false), later(() => listener.ended(code))),
    backlog: () => socket.buffered,
    closed: new Promise((resolve) => signal.addEventListener('abort', () => socket.stuck || resolve())),
    send(frame) {
      if (!socket.live) return false
      const value = world.read(frame)
      socket.written.push(value)
      world.written.push(value)
      world.onWrite?.(value, socket)
      socket.onWrite?.()
      return true
    },
  }
  world.sockets.push(socket)
  if (fate === 'open') socket.accept()
  if (fate === 'refuse') socket.drop()
  return socket
}
