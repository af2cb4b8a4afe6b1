import { createServer } from 'node:http'
import { encode } from '@msgpack/msgpack'
import { createStation } from '../../dist/server.js'
import { listen } from '../../scripts/listen.mjs'
import { expect, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'
import { test } from '../support/stations.js'

const request = (id, message) => ['station-client-request', id, message]
const response = (id, message) => ['station-client-response', id, message]

test('a message goes to the other connections of its room, and a request to none', async ({ start }) => {
  const { url, station } = await start()
  const [sender, neighbour, outsider] = await Promise.all(
    ['/a', '/a?token=1', '/b'].map((path) => connect(url + path)),
  )
  sender.send(encode('hello'))
  sender.send(encode(request('1', 'echo me')))
  await until(() => sender.frames).toEqual([{ binary: response('1', 'echo me') }])
  for (const room of ['/a', '/b']) station.publish(room, 'end')
  await until(() => neighbour.frames).toEqual([{ binary: 'hello' }, { binary: 'end' }])
  await until(() => outsider.frames).toEqual([{ binary: 'end' }])

  expect([station.connections('/a'), station.connections('/b')]).toEqual([2, 1])
  sender.close()
  await until(() => station.connections('/a')).toBe(1)
})

test('each connection gets its own codec, and one whose codec is unknown gets the frame unchanged', async ({
  start,
}) => {
  const { url } = await start()
  const [json, msgpack, named, silent] = await Promise.all(
    ['/', '/', '/?codec=json', '/'].map((path) => connect(url + path)),
  )
  json.send('{"from":"json"}')
  await until(() => msgpack.frames.length).toBe(1)
  const [at, bytes] = [new Date(0), Uint8Array.of(1, 2)]
  msgpack.send(encode({ at }))
  msgpack.send(encode(bytes))
  // JSON has no bytes, so they go in a binary frame and are not lost.
  const converted = [{ text: { at: at.toISOString() } }, { binary: bytes }]
  await until(() => json.frames).toEqual(converted)
  json.send('"again"')
  await until(() => msgpack.frames.at(-1)).toEqual({ binary: 'again' })
  await until(() => named.frames).toEqual([{ text: { from: 'json' } }, ...converted, { text: 'again' }])
  await until(() => silent.frames).toEqual([
    { text: { from: 'json' } },
    { binary: { at } },
    { binary: bytes },
    { text: 'again' },
  ])
})

test('the handler gets the room, the HTTP request, and a signal for the end of the connection', async ({
  start,
}) => {
  let signal
  const { url } = await start({
    async handler(message, context) {
      signal = context.signal
      return message && [context.room, context.request.headers.cookie]
    },
  })
  const client = await connect(`${url}/shop?x=1`, { headers: { cookie: 'user=ann' } })
  client.send(JSON.stringify(request('a', 1)))
  await until(() => client.frames).toEqual([{ text: response('a', ['/shop', 'user=ann']) }])
  expect(signal.aborted).toBe(false)
  client.close()
  await until(() => signal.aborted).toBe(true)
})

test('a handler that returns nothing answers null, and every kind of failure answers with an error', async ({
  start,
}) => {
  const answers = {
    nothing: () => {},
    throws: () => {
      throw new Error('secret\nforged line')
    },
    rejects: () => Promise.reject(null),
    map: () => new Map(),
    reserved: () => ['station-client-error', 'imitation'],
    huge: () => 'x'.repeat(200),
  }
  const { url, logged } = await start({ handler: (name) => answers[name](), maxMessageBytes: 100 })
  const client = await connect(url)
  const names = Object.keys(answers)
  for (const name of names) client.send(encode(request(name, name)))
  await until(() => client.frames.length).toBe(names.length)
  const failure = ['station-client-error', "The station's handler failed. See the station's log."]
  for (const name of names)
    expect(client.frames).toContainEqual({ binary: response(name, name === 'nothing' ? null : failure) })
  expect(logged).toHaveLength(names.length - 1)
  expect(logged.join('\n')).toContain('secret\n  forged line')
})

const nested = (levels) => `${'['.repeat(levels)}${']'.repeat(levels)}`

const badFrames = {
  'an empty frame': { frame: new Uint8Array(), code: 1007 },
  'a truncated frame': { frame: encode({ cut: 'short' }).slice(0, 6), code: 1007 },
  'an unused MessagePack type': { frame: Uint8Array.of(0xc1), code: 1007 },
  'array headers that promise gigabytes': {
    frame: Buffer.alloc(300_000, Uint8Array.of(0xdc, 0xff, 0xff)),
    code: 1007,
  },
  'a __proto__ key in MessagePack': { frame: encode(JSON.parse('{"__proto__":1}')), code: 1007 },
  'a forged response': { frame: encode(response('1', 'forged')), code: 1007 },
  'a request with no id': { frame: encode(['station-client-request']), code: 1007 },
  'JSON that is too deep': { frame: nested(100_000), code: 1009 },
  'a frame that is too large': { frame: new Uint8Array(2 ** 20 + 1), code: 1009 },
}

for (const [what, { frame, code }] of Object.entries(badFrames)) {
  test(`${what} closes its own connection with ${code}, and harms no other`, async ({ start }) => {
    const { url, logged } = await start({ maxMessageBytes: 2 ** 20 })
    const [badClient, sender, listener] = await Promise.all(
      [1, 2, 3].map(() => connect(`${url}/room?token=secret`)),
    )
    badClient.send(frame)
    expect(await badClient.closed).toBe(code)
    sender.send(nested(100))
    await until(() => listener.frames).toEqual([{ text: JSON.parse(nested(100)) }])
    expect(logged).toEqual([expect.stringContaining('"/room"')])
    expect(logged[0]).not.toContain('secret')
  })
}

test('a good frame that is already behind a bad one is still delivered', async ({ start }) => {
  const { url } = await start()
  const [badClient, listener] = await Promise.all([connect(url), connect(url)])
  badClient.send(Uint8Array.of(0xc1))
  badClient.send(encode('good'))
  await until(() => listener.frames).toEqual([{ binary: 'good' }])
})

const areAdmitted = (url, origins) =>
  Promise.all(
    origins.map((origin) =>
      connect(url, { origin }).then(
        () => true,
        ({ message }) => (/403/.test(message) ? false : message),
      ),
    ),
  )

test('by default the station listens on loopback, and admits loopback origins and clients with none', async ({
  start,
}) => {
  const { url, logged } = await start()
  expect(url).toMatch(/^ws:\/\/127\.0\.0\.1:\d+$/)
  expect(
    await areAdmitted(url, [undefined, 'http://localhost:3000', 'https://127.0.0.1', 'http://[::1]:80']),
  ).toEqual([true, true, true, true])
  expect(await areAdmitted(url, ['https://example.com', 'http://localhost.example.com', 'null'])).toEqual([
    false,
    false,
    false,
  ])
  expect(logged).toContainEqual(expect.stringContaining('"https://example.com"'))
})

test('a list of origins takes the place of the loopback ones', async ({ start }) => {
  const { url } = await start({ origins: ['HTTPS://Example.com/', 'null'] })
  const origins = ['https://example.com', 'null', undefined, 'http://example.com', 'http://localhost']
  expect(await areAdmitted(url, origins)).toEqual([true, true, true, false, false])
})

test('bad options are refused with bad-option', async () => {
  for (const options of [
    { handler: 'file.js' },
    { origins: 'https://example.com' },
    { origins: ['example.com'] },
    { maxDepth: 0 },
    { server: () => {} },
    { prot: 1 },
    { redis: 'http://127.0.0.1' },
    { redis: 'redis://:100%@127.0.0.1' },
    { path: 'live' },
    { historyMs: 1.5 },
    { authorize: true },
  ])
    expect(() => createStation(options)).toThrow(/^bad-option/)
  await expect(createStation().listen({ host: '0.0.0.0', port: 0 })).rejects.toThrow(/^bad-option/)
  expect(() => createStation().publish('chat', 1)).toThrow(/^bad-option/)
})

test('on an existing server the station leaves HTTP alone, also when it closes', async () => {
  const server = createServer((_, reply) => reply.end('page'))
  const station = createStation({ server })
  const port = await listen(server)
  const client = await connect(`ws://127.0.0.1:${port}/`)
  await station.close()
  expect(await client.closed).toBe(1001)
  expect(await (await fetch(`http://127.0.0.1:${port}/`)).text()).toBe('page')
  server.close()
  server.closeAllConnections()
})

test('close() does not wait for a client that has stopped reading', async ({ start }) => {
  const { url, station } = await start()
  const client = await connect(url)
  client.pause()
  await station.close()
  await expect(connect(url)).rejects.toThrow(/ECONNREFUSED/)
  client.terminate()
})
