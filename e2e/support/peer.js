import { once } from 'node:events'
import { WebSocket } from 'ws'
import { readFrame } from './servers.js'

/**
 * Opens a raw WebSocket, and rejects if the server refuses it. The socket's `frames` lists the values that it has
 * received, each as `{ text }` or `{ binary }`. Its `closed` resolves with the close code.
 */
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
