import { once } from 'node:events'
import { createServer } from 'node:http'
import { mock } from 'node:test'
import express from 'express'
import { WebSocketServer } from 'ws'
import { createStation } from '../../dist/server.js'
import { expect, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'
import { deferred, frame, greet, test } from '../support/stations.js'

const valuesOf = (client) => client.frames.map(({ text, binary }) => text ?? binary)

test('authorize decides before the upgrade, and its result reaches the handler and the hook', async ({
  start,
}) => {
  const cookiesSeen = []
  const { url, logged } = await start({
    async authorize({ headers: { cookie } }) {
      cookiesSeen.push(cookie)
      if (cookie === 'broken') throw new Error('The database is down.')
      return cookie === 'ann' ? { name: 'Ann' } : undefined
    },
    handler: (_, { user }) => user,
    onMessage: (text, { user }) => `${user.name}: ${text}`,
  })
  const connectAs = (cookie, origin) => connect(`${url}/room?token=secret`, { headers: { cookie }, origin })
  await expect(connectAs('bob')).rejects.toThrow(/401/)
  await expect(connectAs('broken')).rejects.toThrow(/500/)
  await expect(connectAs('ann', 'https://example.com')).rejects.toThrow(/403/)
  expect(cookiesSeen).toEqual(['bob', 'broken'])
  expect(logged.join()).toMatch(/did not admit.*The database is down/)
  expect(logged.join()).not.toContain('secret')

  const [sender, reader] = [await connectAs('ann'), await connectAs('ann')]
  sender.send('"Hi"')
  sender.send(JSON.stringify(frame('request', '1', null)))
  await until(() => valuesOf(sender)).toEqual([frame('response', '1', { name: 'Ann' })])
  await until(() => valuesOf(reader)).toEqual(['Ann: Hi'])
})

test('verbose logs the start and end of a connection, without its query', async ({ start }) => {
  const { url, logged } = await start({ verbose: true })
  const client = await connect(`${url}/room?token=secret`)
  client.close(1000)
  await until(() => logged).toEqual([
    'Opened a connection in "/room" from 127.0.0.1.',
    'A connection in "/room" from 127.0.0.1 ended with code 1000.',
  ])
})

test('a client that leaves while authorize runs leaves nothing behind', async ({ start }) => {
  const { url, station } = await start({
    authorize: async ({ socket, url }) => (url === '/stays' ? true : once(socket.destroy(), 'close')),
  })
  await expect(connect(`${url}/leaves`)).rejects.toThrow()
  await connect(`${url}/stays`)
  expect(['/leaves', '/stays'].map((room) => station.connections(room))).toEqual([0, 1])
})

test('the hook passes, changes or drops each message, in order, and may publish', async ({ start }) => {
  const behaviours = {
    slow: () => new Promise((resolve) => setImmediate(resolve)),
    seen: () => {},
    edited: (message) => {
      message.more = 1
    },
    replaced: () => false,
    dropped: (_, { drop }) => drop(),
    moved: (_, { drop, publish }) => {
      drop()
      publish('/other', 'moved')
    },
  }
  const { url } = await start({ onMessage: (message, context) => behaviours[message.is](message, context) })
  const [plain, reliable] = [await connect(url), await greet(url)]
  const [reader, other] = [await connect(url), await connect(`${url}/other`)]
  const passed = [{ is: 'slow' }, { is: 'seen' }, { is: 'edited', more: 1 }, false]
  for (const is of Object.keys(behaviours)) plain.send(JSON.stringify({ is }))
  await until(() => valuesOf(other)).toEqual(['moved'])
  Object.keys(behaviours).forEach((is, index) => reliable.say('relay', `a:${index + 1}`, { is }))
  await until(reliable.marks).toEqual({ a: 6 })
  await until(() => valuesOf(reader)).toEqual([...passed, ...passed])
})

test('a hook that fails closes the sender, and reveals the error only if it has expose', async ({
  start,
}) => {
  const { url, logged } = await start({
    onMessage(message) {
      if (message === 'map') return new Map()
      throw Object.assign(new Error(`${message} ${'é'.repeat(200)}`), { expose: message === 'shown' })
    },
  })
  const reasons = { hidden: /onMessage failed/, map: /onMessage failed/, shown: /^station-client: shown é+$/ }
  for (const [message, reason] of Object.entries(reasons)) {
    const client = await connect(url)
    client.send(JSON.stringify(message))
    expect((await once(client, 'close')).map(String)).toEqual(['1011', expect.stringMatching(reason)])
  }
  expect(logged).toEqual(Array(3).fill(expect.stringContaining('onMessage failed in "/"')))
})

/** `trigger` makes the station call the hook, and resolves with the text of the refusal that the client gets. */
const hookTimeouts = {
  authorize: { ms: 10_000, refusal: /500/, trigger: (url) => connect(url).catch(({ message }) => message) },
  onMessage: {
    ms: 30_000,
    refusal: /1011/,
    async trigger(url) {
      const client = await connect(url)
      client.send('1')
      return String(await client.closed)
    },
  },
}
for (const [hook, { ms, refusal, trigger }] of Object.entries(hookTimeouts))
  test(`${hook} fails once it has taken ${ms} ms`, async ({ start }) => {
    const hookCalled = deferred()
    const { url, logged } = await start({
      [hook]() {
        mock.timers.enable({ apis: ['setTimeout'] })
        return new Promise(() => hookCalled.resolve())
      },
    })
    const outcome = trigger(url)
    await hookCalled.promise
    mock.timers.tick(ms)
    mock.timers.reset()
    expect(await outcome).toMatch(refusal)
    expect(logged).toEqual([expect.stringContaining(`${hook} took over ${ms} ms`)])
  })

test('two stations share a server, and an upgrade for neither gets 404', async () => {
  const server = createServer().listen(0, '127.0.0.1')
  const stations = ['/a', '/b'].map((path) => createStation({ server, path }))
  await once(server, 'listening')
  const url = `ws://127.0.0.1:${server.address().port}`
  try {
    await expect(connect(`${url}/c`)).rejects.toThrow(/404/)
    await connect(`${url}/b`)
    expect(stations.map((station) => station.connections('/b'))).toEqual([0, 1])
  } finally {
    await Promise.all(stations.map((station) => station.close()))
    server.close()
  }
})

test('a station shares an Express server with routes and another WebSocket server', async () => {
  const app = express()
  const server = app.listen(0, '127.0.0.1')
  const station = createStation({ server, path: '/live' })
  app.get('/up', station.health)
  app.get('/say', (_, response) => {
    station.publish('/live/a', 'from a route')
    response.end()
  })
  await once(server, 'listening')
  const address = `://127.0.0.1:${server.address().port}`
  const status = (path) => fetch(`http${address}${path}`).then(({ status }) => status)
  try {
    await expect(connect(`ws${address}/lively`)).rejects.toThrow(/404/)
    const otherServer = new WebSocketServer({ noServer: true })
    server.on('upgrade', (request, ...rest) => {
      if (request.url === '/theirs')
        otherServer.handleUpgrade(request, ...rest, (socket) => socket.close(4000))
    })
    expect(await (await connect(`ws${address}/theirs`)).closed).toBe(4000)

    const client = await connect(`ws${address}/live/a`)
    expect([await status('/up'), await status('/say')]).toEqual([200, 200])
    await until(() => valuesOf(client)).toEqual(['from a route'])
    await station.close()
    expect([await status('/up'), await client.closed]).toEqual([503, 1001])
  } finally {
    await station.close()
    server.close()
    server.closeAllConnections()
  }
})

test('close() refuses new connections, and answers the requests under way before it closes', async ({
  start,
}) => {
  const held = []
  const { url, station, health } = await start({
    shutdownMs: 60_000,
    handler: (message) => new Promise((resolve) => held.push(() => resolve(message))),
  })
  const [plain, reliable] = [await connect(url), await greet(url)]
  plain.send(JSON.stringify(frame('request', '1', 'plain')))
  reliable.say('request', 'a:1', 'reliable')
  await until(() => held.length).toBe(2)
  expect(await health()).toBe(200)
  const closed = station.close()
  expect(await health()).toBe(503)
  await expect(connect(url)).rejects.toThrow(/503/)
  for (const release of held) release()
  expect([await plain.closed, await reliable.closed, await closed]).toEqual([1001, 1001, undefined])
  expect(valuesOf(plain)).toEqual([frame('response', '1', 'plain')])
  expect(reliable.pushes()).toEqual([frame('response', 'a:1', 'reliable')])
})

test('close() stops waiting for a handler that never ends, and aborts its signal', async ({ start }) => {
  const signals = []
  const { url, station } = await start({
    handler: (_, { signal }) => new Promise(() => signals.push(signal)),
  })
  const plain = await connect(url)
  plain.send(JSON.stringify(frame('request', '1', null)))
  const reliable = await greet(url)
  reliable.say('request', 'a:1', null)
  await until(() => signals.length).toBe(2)
  await station.close()
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, true])
})

test('requests that run side by side each have a context of their own', async ({ start }) => {
  const { url } = await start({
    async handler(name, context) {
      context.name = name
      await new Promise((resolve) => setImmediate(resolve))
      return context.name
    },
  })
  const client = await connect(url)
  const names = ['ann', 'bob']
  for (const name of names) client.send(JSON.stringify(frame('request', name, name)))
  await until(() => valuesOf(client)).toEqual(names.map((name) => frame('response', name, name)))
})
