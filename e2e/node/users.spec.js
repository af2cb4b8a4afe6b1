import { once } from 'node:events'
import { UnsecuredJWT } from 'jose'
import { expect, until } from '../support/fixtures.js'
import { dataAt, KEY, onOneAndTwoStations, post, roundTrip, SECRET, sign, test } from '../support/hub.js'
import { connect } from '../support/peer.js'
import { deferred, frame, greet } from '../support/stations.js'

const as = async ({ url }, claims, room = '/room') => `${url}${room}?token=${await sign(claims)}`
const both = { rooms: ['/room', '/other'] }

onOneAndTwoStations((test) => {
  test("no expired, unsigned, wrongly signed or other room's token hears anything, or is heard", async ({
    pair,
  }) => {
    const asked = []
    const options = {
      tokenSecret: SECRET,
      clientTopics: ['chat'],
      viewers: true,
      onConnect: () => asked.push('connect'),
    }
    const [a, b] = await pair({ ...options, handler: (message) => message && asked.push(message) })
    await post(`${a.url}/room`, { topic: 'banner', data: 'retained', retain: true })
    const member = await connect(await as(b))
    const exp = Math.floor(Date.now() / 1000) + 3600
    const tokens = [
      [4401, ''],
      [4401, 'nonsense'],
      [4401, await sign({ seconds: -1 })],
      [4401, new UnsecuredJWT({ sub: 'ada', rooms: ['/room'], exp }).encode()],
      [4401, await sign({ secret: `${SECRET}x` })],
      [4401, await sign({ alg: 'HS512' })],
      [4401, await sign({ exp: undefined })],
      [4401, await sign({ exp: exp * 1000 })],
      [4401, await sign({ sub: undefined })],
      [4401, await sign({ nbf: exp })],
      [4401, await sign({ sub: 2 ** 60 })],
      [4403, await sign({ rooms: ['/other', '/room/sub', '/roo', '/', '*'] })],
      [4403, await sign({ rooms: '/room' })],
    ]
    for (const [code, token] of tokens) {
      const refused = await connect(`${b.url}/room?token=${token}`)
      for (const message of [
        { topic: 'chat', data: 'heard' },
        frame('request', 'a', 1),
        frame('hello', 1, null, 0),
      ])
        refused.send(JSON.stringify(message))
      await post(`${a.url}/room`, { topic: 'news', data: 'live' })
      expect([await refused.closed, refused.frames]).toEqual([code, []])
      if (token) expect(b.logged.join()).not.toContain(token)
    }
    const texts = () => dataAt(member).filter((data) => typeof data === 'string')
    await until(texts).toEqual(['retained', ...tokens.map(() => 'live')])
    expect(asked).toEqual(['connect'])
  })

  test('a message for one user reaches that user alone: in one room over HTTP, and in all by toUser', async ({
    pair,
  }) => {
    const [a, b] = await pair({ tokenSecret: SECRET })
    const sockets = [
      await connect(await as(a, { sub: 7 })),
      await connect(await as(b, { sub: '7', ...both }, '/other')),
      await connect(await as(b, { sub: 'bob' })),
    ]
    const away = await greet(await as(b, { sub: 7 }))
    away.close()
    await away.closed
    await post(`${a.url}/room`, { topic: 'a', data: 'room', user: 7 })
    await a.station.toUser('7', { topic: 'a', data: 'everywhere' })
    await post(`${a.url}/room`, { topic: 'a', data: 'all' })
    await until(() => sockets.map(dataAt)).toEqual([['room', 'everywhere', 'all'], ['everywhere'], ['all']])

    const back = await greet(await as(a, { sub: 7 }), away.place())
    await until(() => back.pushes().map(({ data }) => data)).toEqual(['room', 'everywhere', 'all'])
    expect((await greet(await as(a, { sub: 'bob' }), away.place())).whole).toBe(false)
    expect(() => a.station.publish('/room', 1, { user: undefined })).toThrow(/user must be/)
  })

  test("disconnect closes all of a user's sockets, and their tokens no longer admit them", async ({
    pair,
  }) => {
    const [a, b] = await pair({ tokenSecret: SECRET })
    const query = `?token=${await sign(both)}`
    const sockets = [await connect(`${a.url}/room${query}`), await greet(`${b.url}/other${query}`)]
    const closes = sockets.map((socket) =>
      once(socket, 'close').then(([code, reason]) => `${code} ${reason}`),
    )
    const bystander = await connect(await as(b, { sub: 'bob' }))
    a.station.toUser('ada', { topic: 'a', data: 'goodbye' })
    expect((await post(`${a.url}/`, 'disconnect=ada&reason=Logged+out')).status).toBe(200)
    await post(`${a.url}/room`, { topic: 'a', data: 'after' })
    expect(await Promise.all(closes)).toEqual(Array(2).fill('4401 station-client: Logged out'))
    expect(dataAt(sockets[0])).toEqual(['goodbye'])
    await until(() => dataAt(bystander)).toEqual(['after'])

    for (const { url } of [a, b]) expect(await (await connect(`${url}/room${query}`)).closed).toBe(4401)
    await roundTrip(await connect(await as(b, { jti: 'new' })))
  })

  test("onConnect's message to its user arrives once on either wire, and onDisconnect follows", async ({
    pair,
  }) => {
    const left = []
    const [a, b] = await pair({
      authorize: ({ url }) => ({ id: url.split('?')[1] }),
      onConnect: ({ user }) => a.station.toUser(user.id, { topic: 'hello', data: user.id }),
      onDisconnect({ user, room }) {
        left.push([user.id, room])
        throw new Error('The hook has a fault.')
      },
    })
    const [plain, reliable] = [await connect(`${b.url}/room?ada`), await greet(`${b.url}/room?bob`)]
    await until(() => reliable.pushes().length).toBe(1)
    await post(`${a.url}/room`, { topic: 'a', data: 'last' })
    await until(() => dataAt(plain)).toEqual(['ada', 'last'])
    await until(() => reliable.pushes().map(({ data }) => data)).toEqual(['bob', 'last'])
    await a.station.disconnect({ user: 'ada' })
    await until(() => left).toEqual([['ada', '/room']])
    await until(() => b.logged).toEqual([expect.stringMatching(/onDisconnect failed/)])
  })
})

test('a socket is closed with 4401 when its token expires, unless it has renewed that as the same user @slow', async ({
  start,
}) => {
  const station = await start({ tokenSecret: SECRET, publishKey: KEY, handler: (_, { user }) => user.plan })
  const renewing = async (claims) => {
    const socket = await connect(`${await as(station, { seconds: 2 })}&station-client=renew`)
    socket.on('message', async (data) => {
      if (String(data).includes('wanted')) socket.send(JSON.stringify(frame('token', await sign(claims))))
    })
    return socket
  }
  const kept = await renewing({ plan: 'pro' })
  const others = [
    await connect(await as(station, { seconds: 2 })),
    await renewing({ secret: `${SECRET}x` }),
    await renewing({ sub: 'bob' }),
    await renewing({ rooms: [] }),
  ]
  expect(await Promise.all(others.map(({ closed }) => closed))).toEqual([4401, 4401, 4401, 4403])
  expect(others[0].frames).toEqual([])
  expect((await roundTrip(kept)).frames.at(-1).text[2]).toBe('pro')
})

test('authorize tells the page why by throwing 4401 or 4403, and has the last word over a token', async ({
  start,
}) => {
  const refuse = ({ url }) => {
    throw Object.assign(new Error('Log in.'), { code: Number(url.slice(1)) })
  }
  const { url } = await start({ authorize: refuse })
  for (const code of [4401, 4403]) expect(await (await connect(`${url}/${code}`)).closed).toBe(code)
  await expect(connect(`${url}/4000`)).rejects.toThrow(/500/)

  const station = await start({
    tokenSecret: SECRET,
    authorize: ({ url }) => url.startsWith('/room'),
    handler: (_, { user }) => user.id,
  })
  expect(await (await connect(await as(station, both, '/other'))).closed).toBe(4403)
  expect((await roundTrip(await connect(await as(station)))).frames[0].text[2]).toBe('ada')
})

test('a socket that is still being authorized when its user is disconnected is refused', async ({
  start,
}) => {
  const waits = [{}, deferred()]
  let asked = 0
  const { station, ...rest } = await start({
    tokenSecret: SECRET,
    authorize: async () => (await waits[asked++].promise, true),
  })
  const address = await as(rest)
  const first = await connect(address)
  const second = connect(address)
  await until(() => asked).toBe(2)
  await station.disconnect({ user: 'ada' })
  await first.closed
  waits[1].resolve()
  expect(await (await second).closed).toBe(4401)
})
