import {
  errorCodesOf,
  expect,
  hasStatus,
  leads,
  messagesOf,
  range,
  test as base,
  until,
} from '../support/features.js'
import { startFeedServer } from '../support/feed-server.js'

const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async feed({}, use) {
    const feed = await startFeedServer()
    await use(feed)
    await feed.close()
  },
})

/** Opens tabs that set the transport before the address, so that they never try a WebSocket. */
const openWithTransport = (openTabs, count, { url }, transport, { script = '', ...options } = {}) =>
  openTabs(count, {
    ...options,
    url: '',
    script: `el.transport = ${transport}; el.retryMaxMs = 250; ${script}; el.url = '${url}'`,
  })

const CUSTOM_TRANSPORT = `({ url, signal, opened, received, ended }) => {
  const socket = Object.assign(new WebSocket(url), { binaryType: 'arraybuffer', onopen: opened, onclose: () => ended() })
  socket.onmessage = ({ data }) => received(typeof data === 'string' ? data : new Uint8Array(data))
  signal.onabort = () => socket.close()
  return { send: (frame) => socket.readyState === socket.OPEN && socket.send(frame) }
}`

/** For each transport, the code that makes it in the page, and the fixture that serves as its station. */
const transports = {
  WebSocket: ['undefined', 'server'],
  "a page's own transport": [CUSTOM_TRANSPORT, 'server'],
  eventSource: ['StationClient.eventSource()', 'feed'],
  polling: ['StationClient.polling({ intervalMs: 0 })', 'feed'],
}

for (const [name, [transport, fixture]] of Object.entries(transports)) {
  const transportTest = test.extend({ station: ({ server, feed }, use) => use({ server, feed }[fixture]) })

  transportTest.describe(name, () => {
    for (const codec of ['json', 'msgpack'])
      transportTest(
        `one connection carries pushes, relays and requests for all tabs, in ${codec} @main`,
        async ({ openTabs, station }) => {
          const tabs = await openWithTransport(openTabs, 2, station, transport, {
            attributes: `codec="${codec}"`,
          })
          for (const message of [0, 'é\n☃', { n: 1 }]) station.push(message)
          for (const tab of tabs) await until(() => messagesOf(tab)).toEqual([0, 'é\n☃', { n: 1 }])
          await until(station.sockets).toBe(1)
          const answer = await tabs[1].evaluate(() => {
            for (let n = 0; n < 100; n++) el.relay(n)
            return el.transact('ask')
          })
          expect(answer).toEqual({ echo: 'ask' })
          await until(() => station.messages).toEqual(range(100))
          expect([await messagesOf(tabs[1]), await errorCodesOf(tabs[1])]).toEqual([
            [0, 'é\n☃', { n: 1 }],
            [],
          ])
        },
      )

    transportTest(
      'the next leader opens it again, and sends the subscriptions @main',
      async ({ openTabs, station }) => {
        const [leader, follower] = await openWithTransport(openTabs, 2, station, transport)
        await follower.evaluate(() => {
          el.subscribe('prices')
        })
        await until(() => station.messages).toEqual(['prices'])
        await leader.close()
        await leads(follower)
        await until(() => station.messages).toEqual(['prices', 'prices'])
        await until(station.sockets).toBe(1)
        station.push('after')
        await until(() => messagesOf(follower)).toEqual(['after'])
      },
    )

    transportTest('an outage shows in every tab, and relays wait it out', async ({ openTabs, station }) => {
      const [, follower] = await openWithTransport(openTabs, 2, station, transport)
      await station.down()
      await hasStatus(follower, 'offline')
      const answer = await follower.evaluate(() => {
        el.relay('kept')
        return el.transact('ask')
      })
      expect(answer).toBe(false)
      await station.up()
      await until(() => station.messages).toEqual(['kept'])
    })

    transportTest(
      'a leader that resigns in a burst loses and duplicates nothing, and close() frees the connection',
      async ({ openTabs, station }) => {
        const [leader, follower] = await openWithTransport(openTabs, 2, station, transport)
        await leader.evaluate(() => {
          for (let n = 0; n < 100; n++) el.relay(n)
          el.resign()
        })
        await until(() => station.messages.toSorted((a, b) => a - b)).toEqual(range(100))
        for (const tab of [leader, follower]) await tab.evaluate(() => el.close())
        await until(station.sockets).toBe(0)
      },
    )
  })
}

test("a transport that is set after the address takes the WebSocket's place at once, with the handshake's token", async ({
  openTabs,
  feed,
}) => {
  const script = `el.transport = StationClient.eventSource(); el.handshake = () => ({ url: '${feed.url}?token=1' })`
  await openTabs(1, { url: feed.url, attributes: 'retry-min-ms="1000000"', script })
  expect(feed.gets.at(-1)).toBe('/feed?token=1')
})

test('named events arrive as topics, even one that is called error', async ({ openTabs, feed }) => {
  const [tab] = await openWithTransport(
    openTabs,
    1,
    feed,
    `StationClient.eventSource({ events: ['price', 'error'] })`,
  )
  feed.write('1', 'unlisted')
  feed.write('{"tea":2}', 'price')
  feed.write('out of tea', 'error')
  feed.write('plain text')
  await until(() => messagesOf(tab)).toEqual([
    { topic: 'price', data: { tea: 2 } },
    { topic: 'error', data: 'out of tea' },
    'plain text',
  ])
  expect(feed.gets).toHaveLength(1)
})

test('a POST that fails is an error in every tab', async ({ openTabs, feed }) => {
  const [, follower] = await openWithTransport(openTabs, 2, feed, 'StationClient.eventSource()')
  feed.postStatus = 405
  await follower.evaluate(() => el.relay('read-only'))
  await until(() => follower.evaluate(() => errors)).toMatchObject([
    { code: 'interrupted', text: expect.stringContaining('status 405') },
  ])
})

test.describe('with POSTs waiting', () => {
  /** Relays five messages, and has the server hold the first POST. `release()` lets the server answer. */
  async function blockFiveRelays(openTabs, feed) {
    let release
    feed.postsWait = new Promise((resolve) => {
      release = resolve
    })
    const [tab] = await openWithTransport(openTabs, 1, feed, 'StationClient.eventSource()')
    await tab.evaluate(() => {
      for (let n = 0; n < 5; n++) el.relay(n)
      return el.flush()
    })
    await until(() => feed.posts).toBe(1)
    return { tab, release }
  }

  async function reconnect(tab, feed) {
    feed.cut()
    await until(() => tab.evaluate(() => changes.slice(-2))).toEqual(['offline', 'online'])
  }

  test('a new connection keeps the order', async ({ openTabs, feed }) => {
    const { tab, release } = await blockFiveRelays(openTabs, feed)
    await reconnect(tab, feed)
    await tab.evaluate(() => {
      el.relay(5)
      return el.flush()
    })
    release()
    await until(() => feed.messages).toEqual(range(6))
  })

  for (const isCut of [false, true])
    test(`one error counts all that fail${isCut ? ', also after their connection has gone' : ''}`, async ({
      openTabs,
      feed,
    }) => {
      const { tab, release } = await blockFiveRelays(openTabs, feed)
      if (isCut) await reconnect(tab, feed)
      feed.postStatus = 503
      release()
      await until(() => tab.evaluate(() => errors)).toMatchObject([
        { code: 'interrupted', text: expect.stringContaining('5 messages') },
      ])
    })
})

test('POSTs that are still queued when the page is left arrive @chromium', async ({
  openTabs,
  feed,
  site,
}) => {
  const [tab] = await openWithTransport(openTabs, 1, feed, 'StationClient.eventSource()')
  await tab.evaluate(() => addEventListener('pagehide', () => [0, 1, 2, 3].forEach((n) => el.relay(n))))
  await tab.goto(site.add('<p>Elsewhere'))
  await until(() => feed.messages.toSorted()).toEqual(range(4))
})

test('polling can leave out repeats, and a status can be final', async ({ openTabs, feed }) => {
  feed.document = '{"open":true}'
  const transport = 'StationClient.polling({ intervalMs: 10, changesOnly: true })'
  const [tab] = await openWithTransport(openTabs, 1, feed, transport, { attributes: 'final-codes="4403"' })
  await until(() => feed.gets.length).toBeGreaterThan(3)
  feed.document = '{"open":false}'
  await until(() => messagesOf(tab)).toEqual([{ open: true }, { open: false }])
  feed.getStatus = 403
  await until(() => errorCodesOf(tab)).toEqual(['refused'])
})

test('a poll that is never finished counts as an outage', async ({ openTabs, feed }) => {
  const [tab] = await openWithTransport(
    openTabs,
    1,
    feed,
    'StationClient.polling({ intervalMs: 0, timeoutMs: 2000 })',
  )
  await until(() => tab.evaluate(() => changes)).toContain('offline')
})
