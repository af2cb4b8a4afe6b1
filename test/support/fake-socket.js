import { encode } from '@msgpack/msgpack'

/** A tab's socket to the world's station. Its events reach the tab through its `socket` lane. */
export function openFakeSocket(world, tab, { url, protocols, signal, listener }) {
  const outcome = tab.station ?? world.station
  if (outcome === 'throw') throw new Error('Blocked: ws://station.invalid/room?token=secret')
  const later = (task) =>
    tab.lanes.socket.push(() => {
      if (!signal.aborted) task()
    })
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
    accept() {
      socket.open = true
      later(listener.opened)
    },
    push: (message) => later(() => listener.received(encode(message))),
    drop(code) {
      socket.open = false
      later(() => listener.ended(code))
    },
    backlog: () => socket.buffered,
    /** Never resolves if a test has set `stuck`, which stands for a socket that cannot finish closing. */
    closed: new Promise((resolve) => {
      signal.addEventListener('abort', () => {
        if (!socket.stuck) resolve()
      })
    }),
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
  if (outcome === 'open') socket.accept()
  if (outcome === 'refuse') socket.drop()
  return socket
}
