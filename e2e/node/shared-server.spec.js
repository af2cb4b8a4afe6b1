import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { connect as connectTcp } from 'node:net'
import { text } from 'node:stream/consumers'
import { Server as SocketIoServer } from 'socket.io'
import { io } from 'socket.io-client'
import { WebSocketServer } from 'ws'
import { createStation } from '../../dist/server.js'
import { listen } from '../../scripts/listen.mjs'
import { expect, test as base, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'

/** `app` is an HTTP server with one route, and `app.station(options)` makes a station that is closed with it. */
const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async app({}, use) {
    const server = createServer(async (incoming, response) =>
      response.end(`${incoming.url} got "${await text(incoming)}"`),
    )
    const port = await listen(server)
    const stations = []
    const logged = []
    const station = (options) => {
      stations.push(createStation({ log: (line) => logged.push(line), shutdownMs: 1, ...options }))
      return stations.at(-1)
    }
    await use({ server, port, url: `ws://127.0.0.1:${port}`, logged, station })
    await Promise.all(stations.map((each) => each.close()))
    server.close()
    server.closeAllConnections()
  },
})

async function expectRoom(station, url, room) {
  const client = await connect(url + room)
  station.publish(room, 'hello')
  await until(() => client.frames).toEqual([{ binary: 'hello' }])
}

const slowly = (_, accept) => setTimeout(accept, 20, true)

for (const verifyClient of [undefined, slowly])
  test(`beside a WebSocketServer that takes every upgrade ${verifyClient ? 'slowly' : 'at once'}, the station lives and says why it gets none`, async ({
    app,
  }) => {
    const station = app.station({ server: app.server })
    new WebSocketServer({ server: app.server, verifyClient }).on('connection', (socket) =>
      socket.send('"theirs"'),
    )
    const client = await connect(`${app.url}/room`)
    await until(() => client.frames).toEqual([{ text: 'theirs' }])
    expect([app.logged, station.connections('/room')]).toEqual([
      [expect.stringContaining('station.upgrade()')],
      0,
    ])
    client.terminate()
  })

test('a listener that only counts bytes takes nothing from the station', async ({ app }) => {
  app.server.on('connection', (socket) => socket.on('data', () => {}))
  await expectRoom(app.station({ server: app.server }), app.url, '/room')
})

test('requests that offer HTTP/2 are answered one after another on one socket', async ({ app }) => {
  app.station({ server: app.server })
  const offer = (path, connection) =>
    `GET ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: ${connection}\r\nUpgrade: h2c\r\n\r\n`
  const socket = connectTcp(app.port, '127.0.0.1')
  socket.write(offer('/1', 'Upgrade') + offer('/2', 'Upgrade') + offer('/3', 'Upgrade, close'))
  expect((await text(socket)).match(/\/\d got/g)).toEqual(['/1 got', '/2 got', '/3 got'])
})

test('a path that a client has sent unencoded is its room', async ({ app }) => {
  const station = app.station({ server: app.server })
  const client = await connect(app.url, {
    finishRequest: (outgoing) => Object.assign(outgoing, { path: '/doc/{42}' }).end(),
  })
  station.publish('/doc/{42}', 'hello')
  await until(() => client.frames).toEqual([{ binary: 'hello' }])
})

for (const path of [undefined, '/live'])
  test(`beside Socket.IO, both serve their own clients, with the path ${path}`, async ({ app }) => {
    const station = app.station({ server: app.server, path })
    new SocketIoServer(app.server, { allowRequest: (_, accept) => setTimeout(accept, 20, null, true) }).on(
      'connection',
      (socket) => socket.on('ask', (answer) => answer('theirs')),
    )
    const client = io(app.url, { transports: ['websocket'], reconnection: false })
    expect(await client.emitWithAck('ask')).toBe('theirs')
    await expectRoom(station, app.url, '/live/room')
    expect(app.logged).toEqual([])
    client.close()
  })

test('upgrade() lets one listener share the server out', async ({ app }) => {
  const station = app.station()
  const theirs = new WebSocketServer({ noServer: true })
  app.server.on('upgrade', (...upgrade) => {
    if (upgrade[0].url.startsWith('/live/')) station.upgrade(...upgrade)
    else theirs.handleUpgrade(...upgrade, (socket) => socket.close(4000))
  })
  expect(await (await connect(`${app.url}/other`)).closed).toBe(4000)
  await expectRoom(station, app.url, '/live/room')
  expect(app.logged).toEqual([])
})

for (const path of [undefined, '/live'])
  test(`a request that offers HTTP/2 gets the route's answer, with the path ${path}`, async ({ app }) => {
    app.station({ server: app.server, path })
    const headers = {
      connection: 'Upgrade, HTTP2-Settings',
      upgrade: 'h2c',
      'http2-settings': 'AAMAAABkAAQCAAAAAAIAAAAA',
    }
    for (const body of ['', 'x'.repeat(200_000)]) {
      const outgoing = request({
        host: '127.0.0.1',
        port: app.port,
        path: '/route',
        method: body ? 'POST' : 'GET',
        headers,
      })
      const [response] = await once(outgoing.end(body), 'response')
      expect([response.statusCode, await text(response)]).toEqual([200, `/route got "${body}"`])
    }
  })

test('a room, and a path, may be written as people write them', async ({ app }) => {
  const station = app.station({ server: app.server, path: '/café' })
  for (const room of ['/café/zoë', '/café/two words', '/café/a|b', '/caf%C3%A9/encoded']) {
    await expectRoom(station, app.url, room)
    expect(station.connections(room)).toBe(1)
  }
  const encodesBar = await connect(`${app.url}/caf%C3%A9/a%7Cb`)
  station.publish('/café/a|b', 'hello')
  await until(() => encodesBar.frames).toEqual([{ binary: 'hello' }])
})
