import { once } from 'node:events'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { encode } from '@msgpack/msgpack'
import { expect, range, until } from '../support/fixtures.js'
import { startHop } from '../support/hop.js'
import { connect } from '../support/peer.js'
import { startProcess } from '../support/process.js'
import { frame, greet, test } from '../support/stations.js'

const hex = (text) => Buffer.from(text, 'hex')
/** A MessagePack array of so many empty maps. */
function emptyMaps(count) {
  const bytes = Buffer.alloc(5 + count, 0x80)
  bytes[0] = 0xdd
  bytes.writeUInt32BE(count, 1)
  return bytes
}
const inEnvelope = (kind, id, bytes) => Buffer.concat([encode(frame(kind, id, null)).subarray(0, -1), bytes])
const nextFrame = (socket) => once(socket, 'message').then(([data]) => data)

test('16 MB of empty maps is refused under a 128 MB heap, and alone on the reliable wire', async () => {
  const { url, stop } = await startProcess(process.execPath, [
    '--max-old-space-size=128',
    'dist/cli.js',
    'serve',
    '--port',
    '0',
  ])
  const json = `[${'{},'.repeat(5_000_000)}{}]`
  for (const hostile of [emptyMaps(16_000_000), json, encode(Array(300_000).fill(Uint8Array.of(7)))]) {
    const plain = await connect(url)
    plain.send(hostile)
    expect(await plain.closed).toBe(1009)
  }
  const reliable = await greet(url)
  reliable.send(inEnvelope('relay', 'a:1', emptyMaps(16_000_000)))
  reliable.send(`["station-client-request","a:2",${json}]`)
  reliable.say('request', 'a:3', 'still here')
  const refusal = frame('error', expect.stringContaining('2000000 values'), 'too-large')
  await until(reliable.pushes).toEqual([
    refusal,
    frame('response', 'a:2', refusal),
    frame('response', 'a:3', 'still here'),
  ])
  expect(await stop()).toBe(0)
})

test('maxValues counts the items of arrays and objects alike in both codecs, and not the commas in strings', async ({
  start,
}) => {
  const { url } = await start({ maxValues: 10 })
  const listener = await connect(url)
  const holding = (count) => ({ text: '[,,,,"\\,,,,,,,,,,', empty: [[], {}], list: range(count - 5) })
  for (const write of [encode, (value) => JSON.stringify(value, null, 1)]) {
    const sender = await connect(url)
    listener.frames.length = 0
    sender.send(write(holding(10)))
    await until(() => listener.frames.length).toBe(1)
    sender.send(write(holding(14)))
    expect(await sender.closed).toBe(1009)
  }
})

const UNCHANGED = {
  'a 64-bit id and an integer key': hex('82a26964cf0b46074143f9bf8701a178'),
  'JSON that the encoder would refuse': '{"__proto__":1,"x":1e999}',
  'JSON with a long id and spaces': '{ "id": 812345678901234567, "price": 21.50 }',
}
for (const [name, original] of Object.entries(UNCHANGED))
  for (const [hookName, onMessage] of Object.entries({
    'no hook': undefined,
    'a hook that only looks': () => {},
  }))
    test(`${name} reaches the room byte for byte from both wires, with ${hookName}`, async ({ start }) => {
      const { url } = await start({ onMessage })
      const [listener, plain, reliable] = [await connect(url), await connect(url), await greet(url)]
      plain.send(original)
      expect(await nextFrame(listener)).toEqual(Buffer.from(original))
      reliable.send(
        typeof original === 'string'
          ? `["station-client-relay","a:1",${original}]`
          : inEnvelope('relay', 'a:1', original),
      )
      expect(await nextFrame(listener)).toEqual(Buffer.from(original))
    })

test('a large push reaches reliable clients at different cursors whole, live and from the history', async ({
  start,
}) => {
  const { url, station } = await start()
  const message = 'é😀'.repeat(50_000)
  const [asker, quiet, away] = [await greet(url), await greet(url), await greet(url)]
  away.terminate()
  asker.say('request', 'a:1', 1)
  await until(asker.pushes).toHaveLength(1)
  station.publish('/', message)
  const back = await greet(url, away.place())
  for (const client of [asker, quiet, back]) await until(() => client.pushes().at(-1) === message).toBe(true)
})

test('a slow reader outlives several pings while one large push is on its way, and a dead one does not', async ({
  start,
}) => {
  const { url, station, logged } = await start({ pingMs: 400 })
  const hop = await startHop(url)
  const reader = await connect(hop.url)
  hop.bytesPerSecond = 1e6
  station.publish('/room', 'x'.repeat(2e6))
  await until(() => reader.frames.length).toBe(1)
  expect(logged).toEqual([])
  hop.silence()
  await until(() => station.connections('/room')).toBe(0)
  hop.close()
})

test('a request whose handler never settles is freed once its connection has closed', async ({ start }) => {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  const never = new Promise(() => {})
  let message, request
  const { url } = await start({
    handler(received, context) {
      message = new WeakRef(received)
      request = new WeakRef(context.request)
      return never
    },
  })
  const client = await connect(url)
  client.send(JSON.stringify(frame('request', 'id', { large: true })))
  await until(() => !!message).toBe(true)
  client.close()
  await until(() => {
    collect()
    return [message.deref(), request.deref()].map(Boolean)
  }).toEqual([false, false])
})

test("a reliable session's unanswered requests count across its connections", async ({ start }) => {
  const { url } = await start({ maxPendingBytes: 100, handler: () => new Promise(() => {}) })
  const first = await greet(url)
  first.say('request', 'a:1', 1)
  await until(first.marks).toEqual({ a: 1 })
  const second = await greet(url, first.place())
  second.say('request', 'a:2', 2)
  await until(second.pushes).toEqual([
    frame('response', 'a:2', frame('error', expect.stringContaining('Too many'))),
  ])
})

test('a client that does not know the pong has its "ping" answered and passed on', async ({ start }) => {
  const { url } = await start()
  const [sender, listener] = [await connect(url), await connect(url)]
  for (const message of ['ping', 'after']) sender.send(JSON.stringify(message))
  await until(() => listener.frames).toEqual([{ text: 'ping' }, { text: 'after' }])
  expect(sender.frames).toEqual([{ text: frame('response', 'station-client-ping', 0) }])
})
