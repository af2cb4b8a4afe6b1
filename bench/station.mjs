// Measures one station on loopback against a bare `ws` broadcast loop: npm run bench:station -- CONNECTIONS ROUNDS
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { connect } from 'node:net'
import { cpus } from 'node:os'
import { encode } from '@msgpack/msgpack'
import { WebSocket } from 'ws'

const [connections = 5000, rounds = 9] = process.argv.slice(2).map(Number)
if (![connections, rounds].every((number) => Number.isInteger(number) && number > 0))
  throw new Error('Give whole numbers for the connections and the rounds: npm run bench:station -- 5000 9')

const MESSAGES = 40
const MESSAGE = encode({ topic: 'prices', text: 'x'.repeat(80) })
const HELLO = encode(['station-client-hello', 1, null, 0])
const MiB = 2 ** 20

/** Each server has a process of its own. */
async function startServer(kind) {
  const child = fork(new URL('station-server.mjs', import.meta.url), [kind], { execArgv: ['--expose-gc'] })
  const [port] = await once(child, 'message')
  const memory = async () => (child.send('memory'), (await once(child, 'message'))[0] / MiB)
  return { port, memory, stop: () => child.kill() }
}

/** A reader on a bare TCP socket that only counts frames, so that the server is what is measured. */
async function openReader(port, reliable, counted) {
  const socket = connect(port, '127.0.0.1')
  const headers = `Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${'A'.repeat(22)}==`
  socket.write(`GET /room HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n\r\n`)
  await once(socket, 'data')
  if (reliable) {
    socket.write(Buffer.from([0x82, 0x80 + HELLO.length, 0, 0, 0, 0, ...HELLO]))
    await once(socket, 'data')
  }
  let rest = Buffer.alloc(0)
  socket.on('error', () => socket.destroy())
  return socket.on('data', (data) => {
    rest = rest.length ? Buffer.concat([rest, data]) : data
    while (rest.length > 3 || (rest.length > 1 && rest[1] < 126)) {
      const length = rest[1] < 126 ? 2 + rest[1] : 4 + rest.readUInt16BE(2)
      if (rest.length < length) return
      if (rest[0] === 0x89) socket.write(Buffer.from([0x8a, 0x80, 0, 0, 0, 0]))
      else counted()
      rest = rest.subarray(length)
    }
  })
}

/** A server with a sender and `count` readers. `send` resolves once each reader has had each message. */
async function openRoom(kind, count) {
  const server = await startServer(kind)
  const empty = await server.memory()
  const readers = []
  let owed, paid
  while (readers.length < count) {
    const batch = Array.from({ length: Math.min(100, count - readers.length) }, () =>
      openReader(server.port, kind === 'reliable', () => --owed || paid()),
    )
    readers.push(...(await Promise.all(batch)))
  }
  const sender = new WebSocket(`ws://127.0.0.1:${server.port}/room`)
  await once(sender, 'open')
  const send = (message, times, to = count) =>
    new Promise((resolve) => {
      ;[owed, paid] = [times * to, resolve]
      for (let n = 0; n < times; n++) sender.send(message)
    })
  const close = () => (readers.forEach((reader) => reader.destroy()), sender.terminate(), server.stop())
  return { kind, server, readers, send, close, empty }
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

async function fanOut() {
  const rooms = []
  for (const kind of ['bare', 'plain', 'reliable']) rooms.push(await openRoom(kind, connections))
  for (const { kind, server, empty } of rooms) {
    const each = (((await server.memory()) - empty) * 1024) / connections
    console.log(`${kind}: holds ${connections} connections, at ${each.toFixed(1)} KiB each`)
  }
  for (const [shape, burst] of Object.entries({
    'one at a time': 1,
    [`in bursts of ${MESSAGES}`]: MESSAGES,
  })) {
    const rates = rooms.map(() => [])
    // Round 0 warms up, and the servers take turns.
    for (let round = 0; round <= rounds; round++)
      for (const [index, room] of rooms.entries()) {
        const start = performance.now()
        for (let sent = 0; sent < MESSAGES; sent += burst) await room.send(MESSAGE, burst)
        if (round) rates[index].push((MESSAGES * connections * 1000) / (performance.now() - start))
      }
    for (const [index, { kind }] of rooms.entries()) {
      const ratios = rates[index].map((rate, round) => rate / rates[0][round])
      const [middle, low, high] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((n) =>
        n.toFixed(2),
      )
      console.log(
        `${kind}, ${shape}: ${median(rates[index]).toFixed(0)} deliveries a second, ${middle} of bare (${low} to ${high})`,
      )
    }
  }
  for (const room of rooms) room.close()
}

/** One of two readers stops reading, while 512 MiB go to the room. */
async function stall(kind) {
  const room = await openRoom(kind, 2)
  const message = encode('x'.repeat(2 ** 14))
  const samples = []
  room.readers[0].pause()
  for (let sent = 1; sent <= 512; sent++) {
    await room.send(message, 64, 1)
    if (Number.isInteger(Math.log2(sent)) && sent >= 16)
      samples.push(`${((await room.server.memory()) - room.empty).toFixed(0)} after ${sent}`)
  }
  console.log(`${kind}, with a stalled reader: MiB held ${samples.join(', ')}`)
  room.close()
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, ${rounds} rounds`)
await fanOut()
for (const kind of ['bare', 'plain', 'reliable']) await stall(kind)
