import { once } from 'node:events'
import { WebSocketServer } from 'ws'
import { expect, hasStatus, leads, messagesOf, range, test, until } from '../support/fixtures.js'

const count = async (tabs, selector) =>
  (await Promise.all(tabs.map((tab) => tab.locator(selector).count()))).reduce((sum, one) => sum + one)

for (const codec of ['msgpack', 'json']) {
  test(`five tabs share one socket, and a follower's relay reaches each other one once (${codec}) @main`, async ({
    openTabs,
    server,
  }) => {
    const tabs = await openTabs(5, { attributes: `codec="${codec}"` })
    expect(await count(tabs, 'station-client[leader]')).toBe(1)
    expect(await count(tabs, 'station-client[online]')).toBe(5)

    const sender = tabs[2]
    const from = await sender.evaluate(() => {
      el.relay({ text: 'hello' })
      return el.client.id
    })
    await until(() => server.messages).toEqual([{ text: 'hello' }])
    // Any duplicate would arrive before this push.
    server.push('end')
    const end = { message: 'end', from: 'station' }
    for (const tab of tabs)
      await until(() => tab.evaluate(() => heard)).toEqual(
        tab === sender ? [end] : [{ message: { text: 'hello' }, from }, end],
      )
    expect(server.messages).toEqual([{ text: 'hello' }])
    expect(server.admitted).toBe(1)
  })

  test(`0, '', null and false are messages in every direction (${codec}) @main`, async ({
    openTabs,
    server,
  }) => {
    const values = [0, '', null, false]
    const [leader, follower] = await openTabs(2, { attributes: `codec="${codec}"` })
    await follower.evaluate((values) => values.forEach((value) => el.relay(value)), values)
    await until(() => server.messages).toEqual(values)
    values.forEach(server.push)
    await until(() => messagesOf(follower)).toEqual(values)
    await until(() => messagesOf(leader)).toEqual([...values, ...values])
  })
}

test('five tabs opened at the same moment make one socket @main', async ({ openTabs, server, election }) => {
  const tabs = (await Promise.all(range(5).map(() => openTabs(1)))).flat()
  await until(async () => [await count(tabs, 'station-client[leader]'), server.sockets()]).toEqual([1, 1])
  // Without locks, a leader that gets no time to answer while the others start up is replaced.
  if (election === 'locks') expect(server.admitted).toBe(1)
})

test('a local relay reaches the other tabs and not the station @main', async ({ openTabs, server }) => {
  const [leader, follower] = await openTabs(2)
  await follower.evaluate(() => {
    el.relay(new Map([['kept', 'here']]), { local: true })
    el.relay('everywhere')
  })
  await until(() => server.messages).toEqual(['everywhere'])
  expect(await leader.evaluate(() => [heard[0].message.get('kept'), heard[1].message])).toEqual([
    'here',
    'everywhere',
  ])
})

test('a message keeps the value that it had at the call, whatever its sender and listeners do to it later', async ({
  openTabs,
  server,
}) => {
  await server.down()
  const [leader, follower] = await openTabs(2, { status: 'offline' })
  await leader.evaluate(() =>
    el.addEventListener('message', ({ detail }) => {
      detail.seen = true
    }),
  )
  await follower.evaluate(() => {
    const message = { n: 0 }
    for (; message.n < 3; message.n++) el.relay(message)
  })
  await until(() => messagesOf(leader)).toEqual(range(3).map((n) => ({ n, seen: true })))
  await server.up()
  await follower.evaluate(() => el.reconnect())
  await until(() => server.messages).toEqual(range(3).map((n) => ({ n })))
})

test('a burst above the queue limit arrives whole while the group is online', async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2)
  await follower.evaluate(() => {
    for (let n = 0; n < 12_000; n++) el.relay(n)
  })
  await until(() => server.messages.length).toBe(12_000)
  expect(server.messages).toEqual(range(12_000))
  expect(await messagesOf(leader)).toEqual(range(12_000))
})

test('a lost socket comes back by itself, and every tab is told each change once @main', async ({
  openTabs,
  server,
}) => {
  const tabs = await openTabs(2)
  for (const tab of tabs) await tab.evaluate(() => (changes.length = 0))
  server.cut()
  for (const tab of tabs) await until(() => tab.evaluate(() => changes)).toEqual(['offline', 'online'])
})

test('whenOnline() and reconnect() work in a follower', async ({ openTabs, server }) => {
  await server.down()
  const attributes = 'retry-min-ms="1000000" retry-max-ms="1000000"'
  const [, follower] = await openTabs(2, { attributes, status: 'offline' })
  await server.up()
  const online = await follower.evaluate(async () => {
    const waiting = el.whenOnline()
    el.reconnect()
    await waiting
    return el.online
  })
  expect(online).toBe(true)
})

test('another group name or codec makes another group, and another spelling does not', async ({
  openTabs,
  server,
}) => {
  await openTabs(1)
  await openTabs(1, { url: ` '${server.url.replace('ws:', 'HTTP:')}#top' ` })
  expect(server.admitted).toBe(1)
  await openTabs(1, { attributes: 'group="ann"' })
  await openTabs(1, { attributes: 'codec="json"' })
  expect(server.admitted).toBe(3)
})

test('without a URL, tabs still talk and elect a leader @main', async ({ openTabs }) => {
  const local = { url: '', status: 'local' }
  const [first] = await openTabs(1, local)
  await leads(first)
  const [second] = await openTabs(1, local)
  await first.evaluate(() => el.relay('hello'))
  await until(() => messagesOf(second)).toEqual(['hello'])
  expect(await second.evaluate(() => el.leader)).toBe(false)
  await first.close()
  await leads(second)
  await hasStatus(second, 'local')
})

const AWAIT_EACH = `window.awaited = []
  const next = () => new Promise((resolve) => el.addEventListener('message', resolve, { once: true }))
  ;(async () => {
    for (;;) awaited.push((await next()).detail)
  })()`

test('code that awaits one message after another misses none of a burst of pushes', async ({
  openTabs,
  server,
}) => {
  const tabs = await openTabs(2, { script: AWAIT_EACH })
  for (const n of range(300)) server.push(n)
  for (const tab of tabs) await until(() => tab.evaluate(() => window.awaited)).toEqual(range(300))
})

test('code that awaits each message also gets the pushes that come just before the station closes', async ({
  openTabs,
}) => {
  const station = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  station.on('connection', (socket) => {
    for (const n of range(300)) socket.send(JSON.stringify(n))
    socket.close(1008)
  })
  await once(station, 'listening')
  try {
    const url = `ws://127.0.0.1:${station.address().port}/`
    // The URL is set last, so that no frame arrives before the loop is listening.
    const [tab] = await openTabs(1, {
      url: '',
      script: `${AWAIT_EACH}; el.url = '${url}'`,
      status: 'offline',
    })
    expect(await tab.evaluate(() => window.awaited)).toEqual(range(300))
  } finally {
    station.close()
  }
})

test('a burst of pushes arrives in a page that has no MessageChannel', async ({ openTabs, server }) => {
  const [tab] = await openTabs(1, { script: 'window.MessageChannel = undefined' })
  for (const n of range(300)) server.push(n)
  await until(() => messagesOf(tab)).toEqual(range(300))
})
