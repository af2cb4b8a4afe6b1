import { createServer } from 'node:tls'
import { listen } from '../../scripts/listen.mjs'
import { expect, range, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'
import { frame, greet, test } from '../support/stations.js'

const PREFIX = 'station-client:1:'

test('clients that resume together get more than Redis would hold for a subscriber', async ({
  start,
  redis,
}) => {
  await redis.command('CONFIG', 'SET', 'client-output-buffer-limit', 'pubsub 100kb 0 0')
  const { url, station, logged } = await start({ redis: redis.url })
  const disconnected = await Promise.all(range(40).map(() => greet(url)))
  for (const client of disconnected) client.terminate()
  for (const n of range(4)) station.publish('/', [n, 'x'.repeat(100_000)])
  const resumed = await Promise.all(disconnected.map((client) => greet(url, client.place())))
  await until(() => resumed.map((client) => client.pushes().map(([n]) => n))).toEqual(
    disconnected.map(() => range(4)),
  )
  expect(logged).toEqual([])
})

test('a burst that is larger than the history reaches a plain reader in full', async ({ start, redis }) => {
  const { url, station } = await start({ redis: redis.url, maxHistoryBytes: 2 ** 20 })
  const reader = await connect(url)
  for (const n of range(15_000)) station.publish('/', n)
  await until(() => reader.frames.length).toBe(15_000)
  expect(reader.frames.every(({ binary }, n) => binary === n)).toBe(true)
})

test("while Redis is unreachable, a plain sender is closed for too many messages, and not for another client's responses", async ({
  start,
  redis,
}) => {
  const held = []
  const { url, station, health } = await start({
    redis: redis.url,
    maxTotalHistoryBytes: 10_000,
    handler: (message) => (message === 'hold' ? new Promise((resolve) => held.push(resolve)) : message),
  })
  const [requester, sender] = [await greet(url), await connect(`${url}/other`)]
  requester.say('request', 'a:1', 'hold')
  await until(() => held.length).toBe(1)
  await redis.kill()
  await until(health).toBe(503)
  held[0]('x'.repeat(20_000))
  sender.send('"waits"')
  sender.send(JSON.stringify(frame('request', '1', 'still served')))
  await until(() => sender.frames).toEqual([{ text: frame('response', '1', 'still served') }])
  station.publish('/other', 'x'.repeat(20_000))
  sender.send('"one too many"')
  expect(await sender.closed).toBe(1013)
})

test('a station whose subscriber is cut off connects again, and misses nothing', async ({ start, redis }) => {
  const { url, station, logged } = await start({ redis: redis.url })
  const reader = await connect(url)
  expect(await redis.command('CLIENT', 'KILL', 'TYPE', 'pubsub')).toBe(1)
  station.publish('/', 'after')
  await until(() => reader.frames).toEqual([{ binary: 'after' }])
  expect(logged).toEqual([expect.stringContaining('is unreachable'), 'Redis is back.'])
})

test("Redis holds no session's secret and no long path, and soon forgets a room without sessions", async ({
  start,
  redis,
}) => {
  const { url } = await start({ redis: redis.url })
  const room = `/${'x'.repeat(5000)}`
  const [client, reader] = [await greet(url + room), await connect(url + room)]
  await connect(`${url}/plain`)
  client.say('relay', 'a:1', 'Hello')
  await until(() => reader.frames).toEqual([{ text: 'Hello' }])

  const keys = await redis.command('KEYS', '*')
  const keysOf = (kind) => keys.filter((key) => key.startsWith(`${PREFIX}${kind}:`))
  const entries = await redis.command('XRANGE', ...keysOf('log'), '-', '+')
  expect(JSON.stringify([keys, entries])).toMatch(/session:.*Hello/)
  expect(JSON.stringify([keys, entries])).not.toContain(client.session)
  expect(keys.filter((key) => key.length > 200)).toEqual([])
  const hoursToLive = (key) => redis.command('TTL', key).then((seconds) => Math.round(seconds / 3600))
  expect((await Promise.all(keysOf('room').map(hoursToLive))).sort()).toEqual([0, 24])
})

test('when the sessions in Redis weigh too much, the heaviest is forgotten', async ({ start, redis }) => {
  const { url } = await start({ redis: redis.url })
  const [light, heavy] = [await greet(url), await greet(url)]
  for (const n of range(50)) heavy.say('relay', `s${n}:1`, n)
  await until(() => Object.keys(heavy.marks()).length).toBe(50)
  for (const client of [light, heavy]) client.terminate()
  await until(() => redis.command('GET', `${PREFIX}weight`)).toBe('54')
  // Pretend that other sessions have filled Redis up to the limit on fields.
  await redis.command('SET', `${PREFIX}weight`, 2_000_000)
  await greet(url)
  expect((await greet(url, light.place())).session).toBe(light.session)
  expect((await greet(url, heavy.place())).session).not.toBe(heavy.session)
})

test('a station is unhealthy while its Redis user may use no channels, and healthy with the ACL from the docs', async ({
  start,
  redis,
}) => {
  await redis.command(
    'ACL',
    'SETUSER',
    'station',
    'on',
    '>secret',
    '+@all',
    '~station-client:*',
    'resetchannels',
  )
  const { url, station, health, logged } = await start({
    redis: redis.url.replace('//', '//station:secret@'),
  })
  await until(() => logged).toEqual([expect.stringContaining('NOPERM')])
  expect(await health()).toBe(503)
  await redis.command('ACL', 'SETUSER', 'station', '&station-client:*')
  await until(health).toBe(200)
  const client = await greet(url)
  station.publish('/', 'allowed')
  await until(client.pushes).toEqual(['allowed'])
})

test('over TLS, the station sends the host name of its Redis', async ({ start }) => {
  const names = []
  const server = createServer({
    SNICallback(name, done) {
      names.push(name)
      done(new Error())
    },
  })
  await start({ redis: `rediss://localhost:${await listen(server)}` })
  await until(() => names[0]).toBe('localhost')
  server.close()
})
