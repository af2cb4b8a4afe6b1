import { once } from 'node:events'
import { createServer } from 'node:http'
import { decode, encode } from '@msgpack/msgpack'
import { WebSocket, WebSocketServer } from 'ws'
import { createStation } from '../../dist/server.js'
import { listen } from '../../scripts/listen.mjs'

export const readFrame = (data, binary) => (binary ? decode(new Uint8Array(data)) : JSON.parse(data))

/** Our station. What it passes to one more connection in the room is what it has received. */
async function realStation(inner, { answer, record }) {
  const station = createStation({
    server: inner,
    handler: answer,
    origins: ['*'],
    log: () => {},
    shutdownMs: 1,
  })
  const observer = new WebSocket(`ws://127.0.0.1:${await listen(inner)}/room`)
  observer.on('message', (data, binary) => record(readFrame(data, binary)))
  await once(observer, 'open')
  return {
    push: (message) => observer.send(encode(message)),
    close: () => station.close().then(() => inner.close()),
  }
}

/** Someone else's server, which knows the three wire shapes and nothing more. */
function minimalServer(inner, { answer, record }) {
  const server = new WebSocketServer({ server: inner })
  server.on('connection', (socket) => {
    socket.on('error', () => socket.terminate())
    socket.on('message', async (data, binary) => {
      const value = readFrame(data, binary)
      if (!Array.isArray(value) || value[0] !== 'station-client-request') return record(value)
      const response = ['station-client-response', value[1], await answer(value[2])]
      socket.send(binary ? encode(response) : JSON.stringify(response))
    })
  })
  const pushFrame = (frame) => server.clients.forEach((socket) => socket.send(frame))
  return { pushFrame, push: (message) => pushFrame(encode(message)), close: () => server.close() }
}

/**
 * A server of either kind behind a door that the test controls. It answers a request with `{ echo }`, and
 * keeps back the answer to one that has `hold` until `answerHeld()`.
 */
export async function startServer(kind) {
  let inner, behind
  const door = createServer()
  const streams = new Set()
  const held = []
  const bouncer = new WebSocketServer({ noServer: true })
  let stalled

  const server = {
    messages: [],
    requests: [],
    /** How many connections were ever let in. */
    admitted: 0,
    /** The address and offered protocols of every upgrade, and when it came. */
    upgrades: [],
    /** While this is a close code, each connection is accepted and closed with it at once. */
    closeWith: undefined,
    sockets: () => streams.size,
    answerHeld: () => held.splice(0).forEach((release) => release()),
    cut: () => streams.forEach((stream) => stream.destroy()),
    stopReading: () => streams.forEach((stream) => stream.pause()),
    resumeReading: () => streams.forEach((stream) => stream.resume()),
    /** Leaves upgrades unanswered until `unstall()`. */
    stall: () => (stalled = []),
    stalledCount: () => stalled.length,
    unstall({ admit }) {
      for (const upgrade of stalled) {
        if (admit) letIn(...upgrade)
        else upgrade[1].destroy()
      }
      stalled = undefined
    },
    async down() {
      if (stalled) server.unstall({ admit: false })
      const closed = new Promise((resolve) => door.close(resolve))
      server.cut()
      bouncer.clients.forEach((socket) => socket.terminate())
      door.closeAllConnections()
      await closed
    },
    up: () => listen(door, port),
    /** Puts a new server, which knows nothing of the last, behind the door. */
    restart: () => server.down().then(behind.close).then(open).then(server.up),
    close: () => server.down().then(behind.close),
  }

  function letIn(request, stream, head) {
    if (server.closeWith)
      return bouncer.handleUpgrade(request, stream, head, (socket) => socket.close(server.closeWith))
    server.admitted++
    streams.add(stream)
    stream.on('close', () => streams.delete(stream))
    inner.emit('upgrade', request, stream, head)
  }

  door.on('upgrade', (...upgrade) => {
    upgrade[1].on('error', () => upgrade[1].destroy())
    const [{ url, headers }] = upgrade
    server.upgrades.push({ url, protocols: headers['sec-websocket-protocol'], at: performance.now() })
    if (stalled) stalled.push(upgrade)
    else letIn(...upgrade)
  })

  const parts = {
    record: (message) => server.messages.push(message),
    async answer(message) {
      server.requests.push(message)
      if (message?.hold) await new Promise((release) => held.push(release))
      if (message?.throw) throw Object.assign(new Error(message.throw), { expose: message.expose })
      return message?.answer ?? { echo: message }
    },
  }
  async function open() {
    behind = await (kind === 'minimal' ? minimalServer : realStation)((inner = createServer()), parts)
  }
  await open()
  const port = await listen(door)
  return Object.assign(server, {
    url: `ws://127.0.0.1:${port}/room`,
    push: (message) => behind.push(message),
    pushFrame: (frame) => behind.pushFrame(frame),
  })
}
