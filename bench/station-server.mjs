// One of the servers that station.mjs compares. It tells its port, and then its memory whenever it is asked.
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { WebSocketServer } from 'ws'
import { createStation } from '../dist/server.js'

async function bare() {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  server.on('connection', (socket) => {
    socket.on('error', () => socket.terminate())
    socket.on('message', (data, binary) => {
      for (const other of server.clients) if (other !== socket) other.send(data, { binary })
    })
  })
  await once(server, 'listening')
  return server.address().port
}

const station = async () => +new URL(await createStation({ log: () => {} }).listen({ port: 0 })).port

process.on('disconnect', () => process.exit())
process.on('message', async () => {
  // Buffers are freed a turn after the collection that finds them dead.
  for (let pass = 0; pass < 3; pass++) await nextTurn(globalThis.gc())
  const { heapUsed, external } = process.memoryUsage()
  process.send(heapUsed + external)
})
process.send(await (process.argv[2] === 'bare' ? bare() : station()))
