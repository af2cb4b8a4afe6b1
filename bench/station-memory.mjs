// Measures the most memory that a station at its default limits takes under heavy loads, with its heap capped:
// npm run bench:station-memory -- HEAP_MIB
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { encode } from '@msgpack/msgpack'
import { WebSocket } from 'ws'
import { parseRounds } from './rounds.mjs'

const MiB = 2 ** 20
const heapMiB = parseRounds(process.argv[2] ?? 768)
/** The default `maxValues`. */
const MAX_VALUES = 2_000_000
const frame = (kind, ...fields) => encode([`station-client-${kind}`, ...fields])

async function connect(url, { reliable } = {}) {
  const socket = new WebSocket(url)
  socket.on('error', () => {})
  await once(socket, 'open')
  if (reliable) {
    socket.send(frame('hello', 1, null, 0))
    await once(socket, 'message')
  }
  return socket
}

/** Resolves once `socket` has had a frame for which `isWanted` is true. */
const receive = (socket, isWanted) =>
  new Promise((resolve) =>
    socket.on('message', (data) => {
      if (isWanted(data)) resolve()
    }),
  )

/** Resolves once the station has dealt with all that the socket has sent. */
function roundTrip(socket, id = 'a:999999999') {
  const answered = receive(socket, (data) => data.includes(id))
  socket.send(frame('request', id, 'echo'))
  return answered
}

/** A MessagePack array of empty maps, which is the frame that takes the most memory for its size. */
function emptyMaps(count) {
  const bytes = Buffer.alloc(5 + count, 0x80)
  bytes[0] = 0xdd
  bytes.writeUInt32BE(count, 1)
  return bytes
}

const fanOut = (count, reliable) => async (url) => {
  const readers = []
  while (readers.length < count) {
    readers.push(await connect(url, { reliable }))
    // Its response leaves each reliable reader at a cursor of its own.
    await roundTrip(readers.at(-1))
  }
  const received = readers.map((reader) => receive(reader, (data) => data.length > 4e6))
  ;(await connect(url)).send(encode(new Uint8Array(4e6)))
  await Promise.all(received)
}

const LOADS = {
  Idle: async () => {},
  'One 4 MB push to 200 plain clients': fanOut(200, false),
  'The same, to reliable clients': fanOut(200, true),
  'One 16 MB frame of empty maps': async (url) => {
    const socket = await connect(url)
    socket.send(emptyMaps(16e6))
    await once(socket, 'close')
  },
  'Five frames of empty maps at maxValues, with a hook and a reader in JSON': async (url) => {
    const [socket] = [await connect(url), await connect(`${url}?codec=json`)]
    for (let sent = 0; sent < 5; sent++) socket.send(emptyMaps(MAX_VALUES))
    await roundTrip(socket)
  },
  '400,000 requests that never settle, on connections that close': async (url) => {
    for (let connection = 0; connection < 40; connection++) {
      const socket = await connect(url)
      for (let n = 0; n < 10_000; n++) socket.send(frame('request', `${n}`, 'hang'))
      await roundTrip(socket)
      socket.terminate()
    }
  },
  'Full histories of text, and then the frames at maxValues': async (url) => {
    for (let room = 0; room < 10; room++) {
      const socket = await connect(`${url}/${room}`, { reliable: true })
      for (let n = 1; n <= 32; n++)
        socket.send(JSON.stringify(['station-client-relay', `a:${n}`, 'x'.repeat(MiB)]))
      await roundTrip(socket)
    }
    await Object.values(LOADS)[4](url)
  },
}

console.log(
  `Node ${process.version}, with a heap of ${heapMiB} MiB. Peak resident memory, and the heap and buffers afterwards:`,
)
// A process inherits its parent's peak, so all are started before this one has grown.
const execArgv = ['--expose-gc', `--max-old-space-size=${heapMiB}`]
const stations = Object.entries(LOADS).map(([name, load]) => {
  const child = fork(new URL('station-server.mjs', import.meta.url), ['hooked'], { execArgv })
  return { name, load, child, listening: once(child, 'message') }
})
for (const { name, load, child, listening } of stations) {
  const ask = async (figure) => {
    child.send(figure)
    return Math.round((await once(child, 'message'))[0] / MiB)
  }
  const died = once(child, 'exit').then(() => 'the station ran out of memory')
  const [port] = await listening
  const measure = async () => {
    await load(`ws://127.0.0.1:${port}`)
    // The station needs a moment to see the last socket close.
    await sleep(100)
    return `${await ask('peak')} MiB, ${await ask('memory')} MiB`
  }
  console.log(`${name}: ${await Promise.race([measure(), died])}`)
  if (!child.kill()) process.exitCode = 1
  await died
}
