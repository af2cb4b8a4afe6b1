import { once } from 'node:events'
import { WebSocket } from 'ws'
import { readFrame } from './servers.js'

/** A bare client. `frames` holds what it received, as `{ text }` or `{ binary }`. Rejects if it is refused. */
export async function connect(url, options) {
  const socket = new WebSocket(url, options)
  socket.frames = []
  socket.on('message', (data, binary) =>
    socket.frames.push({ [binary ? 'binary' : 'text']: readFrame(data, binary) }),
  )
  socket.closed = new Promise((resolve) => socket.on('close', resolve))
  await once(socket, 'open')
  return socket
}
