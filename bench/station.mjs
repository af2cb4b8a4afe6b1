// Measures one station on loopback against a bare `ws` broadcast loop: npm run bench:station -- CONNECTIONS ROUNDS
import { fork } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:net'
import { cpus } from 'node:os'
import { encode } from '@msgpack/msgpack'
import { WebSocket } from 'ws'

const [connections = 5000, rounds = 9] = process.argv.slice(2).map(Number)
if (![connections, rounds].every((number) => Number.isInteger(number) && number > 0))
  throw new Error('Give whole numbers for the connections and the rounds: npm run bench:station -- 5000 9')

const MESSAGES = 40
const PRICES = { topic: 'prices', data: 'x'.repeat(80) }
const MESSAGE = encode(PRICES)
const KEY = randomUUID()
const HELLO = encode(['station-client-hello', 1, null, 0])
const MiB = 2 ** 20
const SERVER_KINDS = ['bare', 'plain', 'reliable']
const READERS_PER_BATCH = 100

// The WebSocket framing of RFC 6455. A client must mask its frames, and a mask of zeros leaves the payload unchanged.
const BINARY_FRAME = 0x82
const PING_FRAME = 0x89
const PONG_FRAME = 0x8a
const MASKED = 0x80
const ZERO_MASK = [0, 0, 0, 0]
/** A length byte of this value means that a 16-bit length follows. */
const EXTENDED_LENGTH = 126

/** Each server has a process of its own. */
async function startServer(kind) {
  const child = fork(new URL('station-server.mjs', import.meta.url), [kind], {
    execArgv: ['--expose-gc'],
    env: { ...process.env, BENCH_KEY: KEY },
  })
  const [port] = await once(child, 'message')
  const memory = async () => {
    child.send('memory')
    const [bytes] = await once(child, 'message')
    return bytes / MiB
  }
  return { port, memory, stop: () => child.kill() }
}

/** The size of the frame at the start of `bytes`, with its header. It is `Infinity` while the header is incomplete. */
function frameLength(bytes) {
  if (bytes.length < 2) return Infinity
  if (bytes[1] < EXTENDED_LENGTH) return 2 + bytes[1]
  return bytes.length < 4 ? Infinity : 4 + bytes.readUInt16BE(2)
}

/** A reader on a bare TCP socket that only counts frames, so that the server is what is measured. */
async function openReader(port, reliable, onFrame) {
  const socket = connect(port, '127.0.0.1')
  const headers = `Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${'A'.repeat(22)}==`
  socket.write(`GET /room HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n\r\n`)
  await once(socket, 'data')
  if (reliable) {
    socket.write(Buffer.from([BINARY_FRAME, MASKED + HELLO.length, ...ZERO_MASK, ...HELLO]))
    await once(socket, 'data')
  }
  let unread = Buffer.alloc(0)
  socket.on('error', () => socket.destroy())
  return socket.on('data', (data) => {
    unread = unread.length ? Buffer.concat([unread, data]) : data
    for (let length = frameLength(unread); length <= unread.length; length = frameLength(unread)) {
      if (unread[0] === PING_FRAME) socket.write(Buffer.from([PONG_FRAME, MASKED, ...ZERO_MASK]))
      else onFrame()
      unread = unread.subarray(length)
    }
  })
}

/** A server with a sender and `count` readers. `send` resolves once each reader has had each message. */
async function openRoom(kind, count) {
  const server = await startServer(kind)
  const baselineMiB = await server.memory()
  const readers = []
  let undelivered, onAllDelivered
  const onFrame = () => {
    undelivered--
    if (undelivered === 0) onAllDelivered()
  }
  while (readers.length < count) {
    const batch = Array.from({ length: Math.min(READERS_PER_BATCH, count - readers.length) }, () =>
      openReader(server.port, kind === 'reliable', onFrame),
    )
    readers.push(...(await Promise.all(batch)))
  }
  const sender = new WebSocket(`ws://127.0.0.1:${server.port}/room`)
  await once(sender, 'open')
  const send = (message, times, activeReaders = count) =>
    new Promise((resolve) => {
      undelivered = times * activeReaders
      onAllDelivered = resolve
      for (let n = 0; n < times; n++) sender.send(message)
    })
  const post = (fields) => {
    undelivered = count
    const delivered = new Promise((resolve) => (onAllDelivered = resolve))
    const request = {
      method: 'POST',
      headers: { authorization: `Bearer ${KEY}` },
      body: JSON.stringify(fields),
    }
    return Promise.all([
      delivered,
      fetch(`http://127.0.0.1:${server.port}/room`, request).then((reply) => reply.text()),
    ])
  }
  const close = () => {
    for (const reader of readers) reader.destroy()
    sender.terminate()
    server.stop()
  }
  return { kind, server, readers, send, post, close, baselineMiB }
}

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]

async function measureFanOut() {
  const rooms = []
  for (const kind of SERVER_KINDS) rooms.push(await openRoom(kind, connections))
  for (const { kind, server, baselineMiB } of rooms) {
    const eachKiB = (((await server.memory()) - baselineMiB) * 1024) / connections
    console.log(`${kind}: holds ${connections} connections, at ${eachKiB.toFixed(1)} KiB each`)
  }
  const shapes = {
    'one at a time': [1, (room) => room.send(MESSAGE, 1)],
    [`in bursts of ${MESSAGES}`]: [MESSAGES, (room) => room.send(MESSAGE, MESSAGES)],
    'by POST': [1, (room) => room.post(PRICES)],
    'by POST, retained': [1, (room) => room.post({ ...PRICES, retain: true })],
  }
  for (const [shape, [burst, send]] of Object.entries(shapes)) {
    const rates = rooms.map(() => [])
    // Round 0 warms up, and the servers take turns.
    for (let round = 0; round <= rounds; round++)
      for (const [index, room] of rooms.entries()) {
        const start = performance.now()
        for (let sent = 0; sent < MESSAGES; sent += burst) await send(room)
        if (round > 0) rates[index].push((MESSAGES * connections * 1000) / (performance.now() - start))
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
async function measureStall(kind) {
  const room = await openRoom(kind, 2)
  const messagesPerMiB = 64
  const message = encode({ ...PRICES, data: 'x'.repeat(MiB / messagesPerMiB) })
  const samplePoints = [16, 32, 64, 128, 256, 512]
  const samples = []
  room.readers[0].pause()
  for (let sentMiB = 1; sentMiB <= samplePoints.at(-1); sentMiB++) {
    await room.send(message, messagesPerMiB, 1)
    if (samplePoints.includes(sentMiB))
      samples.push(`${((await room.server.memory()) - room.baselineMiB).toFixed(0)} after ${sentMiB}`)
  }
  console.log(`${kind}, with a stalled reader: MiB held ${samples.join(', ')}`)
  room.close()
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, ${rounds} rounds`)
await measureFanOut()
for (const kind of SERVER_KINDS) await measureStall(kind)
