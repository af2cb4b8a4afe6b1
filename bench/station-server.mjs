// One of the servers that station.mjs and station-memory.mjs measure. It sends its parent its port, and then its memory use on request.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { WebSocketServer } from 'ws'
import { createStation } from '../dist/server.js'

async function startBare() {
  const http = createServer(async (request, response) => {
    const body = Buffer.from(await text(request))
    for (const client of server.clients) client.send(body, { binary: false })
    response.end()
  }).listen(0, '127.0.0.1')
  const server = new WebSocketServer({ server: http })
  server.on('connection', (socket) => {
    socket.on('error', () => socket.terminate())
    socket.on('message', (data, binary) => {
      for (const other of server.clients) if (other !== socket) other.send(data, { binary })
    })
  })
  await once(http, 'listening')
  return http.address().port
}

const HOOKS = {
  onMessage: () => {},
  handler: (message) => (message === 'hang' ? new Promise(() => {}) : message),
}

async function startStation() {
  const hub = { publishKey: process.env.BENCH_KEY, clientTopics: ['prices'] }
  const url = await createStation({ log: () => {}, ...(process.argv[2] === 'hooked' ? HOOKS : hub) }).listen({
    port: 0,
  })
  return Number(new URL(url).port)
}

process.on('disconnect', () => process.exit())
process.on('message', async (figure) => {
  if (figure === 'peak') return process.send(process.resourceUsage().maxRSS * 1024)
  // A buffer is freed one turn of the event loop after the garbage collection that finds it unreachable.
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc()
    await nextTurn()
  }
  const { heapUsed, external } = process.memoryUsage()
  process.send(heapUsed + external)
})
process.send(await (process.argv[2] === 'bare' ? startBare() : startStation()))
