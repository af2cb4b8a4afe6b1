import { encode } from '@msgpack/msgpack'
import { expect, range, until } from '../support/fixtures.js'
import { dataAt, KEY, MARK, messagesAt, onOneAndTwoStations, post, roundTrip, test } from '../support/hub.js'
import { connect } from '../support/peer.js'
import { greet } from '../support/stations.js'
import { releases } from '../support/releases.js'

/** What a visitor who comes now is sent. */
async function visit(url) {
  const visitor = await roundTrip(await connect(url))
  visitor.close()
  await visitor.closed
  return visitor
}

onOneAndTwoStations((test) => {
  test('a later visitor gets the last so many of each topic, in order, until it is cleared', async ({
    pair,
  }) => {
    const [a, b] = await pair()
    const publish = async (body) => expect((await post(`${a.url}/room`, body)).status).toBe(200)
    await publish({ topic: 'banner', data: 'old', retain: true })
    for (const data of range(5)) await publish({ topic: 'news', data, retain: 3 })
    await publish({ topic: 'banner', data: 'new', retain: true })
    await publish({ topic: 'banner', data: 'not retained' })
    expect(dataAt(await visit(`${b.url}/room`))).toEqual([2, 3, 4, 'new'])
    expect(dataAt(await visit(`${b.url}/other`))).toEqual([])

    // With a connection open, a station follows the room rather than reads it afresh.
    const stays = await connect(`${b.url}/room?codec=msgpack`)
    await publish({ topic: 'news', data: null, retain: true })
    await publish({ topic: 'news', data: 5, retain: 3 })
    await publish('topic=banner&clear=true')
    await until(() => dataAt(stays)).toEqual([2, 3, 4, 'new', null, 5, null])
    expect(dataAt(await visit(`${b.url}/room`))).toEqual([5])
    const reliable = await greet(`${b.url}/room`)
    await until(() => reliable.pushes().flatMap(({ data }) => data ?? [])).toEqual([5])
  })

  test("a topic's rule keeps its last messages, whoever sent them, as onMessage left them", async ({
    pair,
  }) => {
    const onMessage = (message) => (message.data === 'rude' ? { ...message, data: '***' } : undefined)
    const [a, b] = await pair({
      clientTopics: ['chat'],
      retain: { chat: 4 },
      maxClientRetainedBytes: 100,
      onMessage,
    })
    const plain = await connect(`${a.url}/room`)
    await post(`${a.url}/room`, { topic: 'chat', data: 'dropped by the count' })
    await post(`${a.url}/room`, { topic: 'chat', data: 'site', retain: true })
    plain.send(encode({ topic: 'chat', data: new Uint8Array([255, 0]) }))
    for (const data of [null, 'é'.repeat(50), 'rude']) plain.send(JSON.stringify({ topic: 'chat', data }))
    await until(() => plain.frames.filter(({ text }) => text?.[1] === MARK).length).toBeGreaterThan(0)
    await until(async () => dataAt(await visit(`${b.url}/room`)).at(-1)).toBe('***')
    const reliable = await greet(`${b.url}/room`)
    reliable.say('relay', 'a:1', { topic: 'chat', data: 'reliable' })
    await until(reliable.marks).toEqual({ a: 1 })

    const [site, bytes, ...rest] = dataAt(await visit(`${b.url}/room`))
    expect([site, [...bytes], ...rest]).toEqual(['site', [255, 0], '***', 'reliable'])
    const errors = plain.frames.filter(({ text }) => text?.[0] === 'station-client-error')
    expect(errors.map(({ text }) => text[2])).toEqual(['refused', 'too-large'])
  })

  test("the site's pool refuses when it is full, and a history gives up only its own oldest", async ({
    pair,
  }) => {
    const [a, b] = await pair({ maxRetainedBytes: 3000, maxTotalRetainedBytes: 4500 })
    const publish = (room, topic, length, retain = true) =>
      post(a.url + room, { topic, data: String(length).padEnd(length), retain })
    const lengthsIn = async (room) => dataAt(await visit(b.url + room)).map(Number)
    await publish('/one', 'banner', 1000)
    for (const length of [500, 501, 502]) expect((await publish('/one', 'feed', length, 10)).status).toBe(200)
    expect(await lengthsIn('/one')).toEqual([1000, 501, 502])

    expect(await publish('/one', 'third', 500)).toMatchObject({
      status: 507,
      error: expect.stringMatching(/nobody got/),
    })
    expect((await publish('/two', 'banner', 2000)).status).toBe(507)
    expect((await publish('/two', 'banner', 3001)).status).toBe(413)
    await post(`${a.url}/one`, { topic: 'feed', clear: true })
    expect((await publish('/two', 'banner', 2000)).status).toBe(200)
    expect([await lengthsIn('/one'), await lengthsIn('/two')]).toEqual([[1000], [2000]])
  })

  test("visitors who fill their pool push out the quietest of their own topics, and none of the site's", async ({
    pair,
  }) => {
    const [a, b] = await pair({
      clientTopics: ['chat'],
      retain: { chat: 5 },
      maxTotalClientRetainedBytes: 1000,
    })
    await post(`${a.url}/0`, { topic: 'banner', data: 'stays', retain: true })
    for (const room of range(10)) {
      const visitor = await greet(`${a.url}/${room}`)
      visitor.say('relay', 'a:1', { topic: 'chat', data: room })
      await until(visitor.marks).toEqual({ a: 1 })
      visitor.close()
    }
    const held = []
    for (const room of range(10)) held.push(...dataAt(await visit(`${b.url}/${room}`)))
    expect(held).toEqual(['stays', 6, 7, 8, 9])
    expect(a.logged).toEqual([expect.stringContaining('maxTotalClientRetainedBytes')])
  })

  test('visitors who connect during a stream of publishes miss none and get none twice @slow', async ({
    pair,
  }) => {
    const [a, b] = await pair()
    const visitors = []
    for (const data of range(200)) {
      if (data % 10 === 0) visitors.push(connect(`${b.url}/room`))
      await a.station.publish('/room', { topic: 'feed', data }, { retain: 1000 })
      await new Promise(setImmediate)
    }
    for (const visitor of await Promise.all(visitors)) await until(() => dataAt(visitor)).toEqual(range(200))
  })

  test('$viewers counts the room over all stations, at most once a second @slow', async ({ pair }) => {
    const [a, b] = await pair({ viewers: true })
    const first = await connect(`${a.url}/room`)
    const times = []
    first.on('message', () => times.push(performance.now()))
    await connect(`${a.url}/elsewhere`)
    const others = [await connect(`${b.url}/room`), await greet(`${b.url}/room`)]
    await until(() => messagesAt(first).at(-1)).toEqual({ topic: '$viewers', data: 3 })
    await until(() => others[1].pushes().at(-1)?.data).toBe(3)
    for (const other of others) other.close()
    await until(() => dataAt(first).at(-1)).toBe(1)
    // A burst of comings and goings is one change, so there are no more counts than seconds.
    expect(times.length).toBeLessThanOrEqual(Math.round((times.at(-1) - times[0]) / 1000) + 1)
  })
})

test('retained values outlive all stations and a kill of Redis, and a POST is refused while Redis is away', async ({
  start,
  redis,
}) => {
  const options = { publishKey: KEY, redis: redis.url }
  const first = await start(options)
  await post(`${first.url}/room`, { topic: 'banner', data: 'kept', retain: true })
  await redis.kill()
  await until(first.health).toBe(503)
  expect(await post(`${first.url}/room`, { topic: 'banner', data: 'lost', retain: true })).toMatchObject({
    status: 503,
  })
  await expect(first.station.toUser('ada', 1)).rejects.toMatchObject({ code: 'storage' })
  await first.station.close()
  await redis.start()
  // The room's log is gone long before its retained values are.
  await redis.command('DEL', 'station-client:1:room:/room', 'station-client:1:log:/room')
  expect(dataAt(await visit(`${(await start(options)).url}/room`))).toEqual(['kept'])
})

test('a damaged topic in Redis is set aside and reported, and the others stay', async ({ start, redis }) => {
  const { url, logged } = await start({ publishKey: KEY, redis: redis.url, maxRetainedBytes: 500 })
  for (const topic of ['a', 'b']) await post(`${url}/room`, { topic, data: topic, retain: true })
  await redis.command('HSET', 'station-client:1:retained:/room', 't:a', 'damaged')
  expect(dataAt(await visit(`${url}/room`))).toEqual(['b'])
  expect(logged).toEqual([expect.stringMatching(/1 damaged retained/)])
  expect(await redis.command('HGET', 'station-client:1:retained:/room', 'x:a')).toBe('damaged')
  expect((await post(`${url}/room`, { topic: 'a', data: 'a', retain: true })).status).toBe(200)
})

test("a killed station's viewers are no longer counted, with Redis", async ({ start, serve, redis }) => {
  const stays = await start({ viewers: true, redis: redis.url })
  const dies = await serve(['--viewers', '--redis', redis.url])
  const reader = await connect(`${stays.url}/room`)
  await connect(`${dies.url}/room`)
  await until(() => dataAt(reader).at(-1)).toBe(2)
  await dies.stop('SIGKILL')
  await until(() => dataAt(reader).at(-1)).toBe(1)
})

for (const release of releases)
  test(`a station of ${release.name} on the same Redis passes on a retained message, and no user's`, async ({
    start,
    redis,
  }) => {
    const present = await start({ publishKey: KEY, redis: redis.url })
    const earlier = await start({ redis: redis.url }, await release.loadServer())
    const reader = await connect(`${earlier.url}/room`)
    await post(`${present.url}/room`, { topic: 'a', data: 'private', user: 'ada' })
    await post(`${present.url}/room`, { topic: 'a', data: 'public', retain: true })
    await until(() => dataAt(reader)).toEqual(['public'])
  })
