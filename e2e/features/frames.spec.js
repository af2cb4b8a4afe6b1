import {
  caughtUp,
  crash,
  errorCodesOf,
  expect,
  hasStatus,
  messagesOf,
  seenIn,
  sees,
  settles,
  until,
} from '../support/features.js'
import { frameOf, test } from '../support/frames.js'
import { startSite } from '../support/site.js'

const expectErrorTexts = (tab) => until(() => tab.evaluate(() => errors.map(({ text }) => text)))
const ALLOW_ALL = `{ station: true, transact: true, calls: true, extensions: ['presence'] }`
const LEADER_WORK = `StationClient.whileLeader(el, () => ({ add: (a, b) => a + b, secret: () => seen.push('ran') }))`

test('a frame of another site relays, makes requests, subscribes, publishes and calls, over the one socket @main', async ({
  openHosts,
  guestPage,
  server,
}) => {
  const guest = guestPage(`
    const news = StationClient.topics(el)
    el.subscribe('prices')
    el.relay('early')
    news.subscribe('theme', async (theme) =>
      news.publish('report', [theme, await el.transact('ask'), await StationClient.callLeader(el, 'add', [1, 2]), el.status, el.leader]))`)
  const script = `${LEADER_WORK}; StationClient.topics(el).publish('theme', 'dark', { retain: true, local: true })`
  const [host] = await openHosts(1, { guest, allow: ALLOW_ALL, script })
  const report = { topic: 'report', data: ['dark', { echo: 'ask' }, 3, 'online', false] }
  await until(() => server.messages).toEqual(['prices', 'early', report])
  expect([await messagesOf(host), server.admitted]).toEqual([['early', report], 1])
})

test('with a frame in each of two tabs, every member gets each message once, and nothing loops', async ({
  openHosts,
  server,
}) => {
  const hosts = await openHosts(2, { allow: ALLOW_ALL })
  const all = [...hosts, await frameOf(hosts[0]), await frameOf(hosts[1])]
  for (const [index, member] of all.entries()) {
    await member.evaluate((index) => el.relay(index), index)
    await until(() => server.messages).toHaveLength(index + 1)
  }
  server.push('pushed')
  const ids = await Promise.all(all.map((member) => member.evaluate(() => el.client.id)))
  for (const [index, member] of all.entries())
    await until(() => member.evaluate(() => heard)).toEqual([
      ...ids.map((from, message) => ({ message, from })).toSpliced(index, 1),
      { message: 'pushed', from: 'station' },
    ])
  expect(server.messages).toEqual([0, 1, 2, 3])
})

test("a frame's disconnect() raises an error, and the host's socket stays", async ({ openHosts, server }) => {
  const [host] = await openHosts(1, { allow: ALLOW_ALL })
  const frame = await frameOf(host)
  await frame.evaluate(() => el.disconnect())
  await until(() => frame.evaluate(() => errors.map(({ text }) => text))).toEqual([
    expect.stringContaining('Call disconnect() in the host'),
  ])
  expect([await frame.evaluate(() => el.transact('ask')), server.admitted]).toEqual([{ echo: 'ask' }, 1])
})

test('by default a frame exchanges messages with the members, and gets an error for everything else', async ({
  openHosts,
  server,
}) => {
  const [host] = await openHosts(1, { script: `${LEADER_WORK}; window.here = StationClient.presence(el)` })
  const frame = await frameOf(host)
  server.push('private')
  await until(() => messagesOf(host)).toEqual(['private'])
  await host.evaluate(() => el.relay('from the host', { local: true }))
  await until(() => messagesOf(frame)).toEqual(['from the host'])

  const refused = await frame.evaluate(() => {
    el.relay('quiet', { local: true })
    el.relay('loud')
    el.subscribe('prices')
    StationClient.presence(el)
    return Promise.all([() => el.transact('ask'), () => StationClient.callLeader(el, 'secret')].map(refusal))
  })
  expect(refused).toEqual(
    ['transact', 'calls'].map((option) => ({
      code: 'refused',
      text: expect.stringContaining(`allow.${option}`),
    })),
  )
  await expectErrorTexts(frame).toEqual(
    ['station', 'station', 'extensions'].map((option) => expect.stringContaining(`allow.${option}`)),
  )
  await host.evaluate(() => el.transact('last'))
  expect(await host.evaluate(() => [seen, here.peers])).toEqual([[], []])
  expect([await messagesOf(host), server.messages, server.requests]).toEqual([
    ['private', 'quiet', 'loud'],
    [],
    ['last'],
  ])
})

test('the host can restrict topics, requests and calls, including retained values', async ({ openHosts }) => {
  const allow = `{ topics: ['public.*'], transact: ({ get }) => get === 'stock', calls: ['add'] }`
  const script = `${LEADER_WORK}; window.news = StationClient.topics(el)
    for (const topic of ['secret', 'public.theme']) news.publish(topic, topic, { retain: true })`
  const [host] = await openHosts(1, { allow, script })
  const frame = await frameOf(host)
  await frame.evaluate(() => {
    window.news = StationClient.topics(el)
    news.subscribe('*', (data) => seen.push(data))
  })
  await sees(frame).toEqual(['public.theme'])
  await host.evaluate(() => {
    el.relay('no topic')
    news.publish('secret.too', 1)
    news.publish('public.news', 2)
  })
  await sees(frame).toEqual(['public.theme', 2])

  const codes = await frame.evaluate(() => {
    for (const topic of ['secret', 'public.vote'])
      news.publish(topic, 'forged', { local: true, retain: true })
    news.clear()
    // This imitates a frame that bypasses the library.
    el.client
      .extend('topics', {})
      .post({ kept: { topic: 'secret', data: 'forged', from: 'station', retain: true } })
    el.client.extend('calls', {}).post({ kind: 'run', id: 'x', name: 'secret', args: [] })
    const { callLeader } = StationClient
    const attempts = [
      el.transact({ get: 'stock' }),
      el.transact({ get: 'money' }),
      el.transact(null),
      callLeader(el, 'add', [1, 1]),
      callLeader(el, 'secret'),
    ]
    return Promise.all(attempts.map((promise) => promise.catch(({ code }) => code)))
  })
  expect(codes).toEqual([{ echo: { get: 'stock' } }, 'refused', 'refused', 2, 'refused'])
  await expectErrorTexts(frame).toEqual([
    expect.stringContaining('allow.relay'),
    expect.stringContaining('allow.topics'),
  ])
  expect(await host.evaluate(() => [news.latest('secret'), news.latest('public.vote'), seen])).toEqual([
    'secret',
    'forged',
    [],
  ])
})

test('the host checks a message in the form that the members will get', async ({ openHosts, guestPage }) => {
  // This imitates a frame that bypasses the library.
  const guest = guestPage(`
    const { postMessage } = MessagePort.prototype
    MessagePort.prototype.postMessage = function (message) {
      if (Array.isArray(message.order?.message)) message.order.message.topic = 'cart.added'
      postMessage.call(this, message)
    }`)
  const [host] = await openHosts(1, { guest, allow: `{ topics: ['cart.*'] }` })
  const frame = await frameOf(host)
  const allowed = { topic: 'cart.added' }
  await frame.evaluate((allowed) => {
    el.relay(['log out'], { local: true })
    el.relay(allowed, { local: true })
  }, allowed)
  await until(() => messagesOf(host)).toEqual([allowed])
  await expectErrorTexts(frame).toEqual([expect.stringContaining('allow.relay')])
})

test('a frame learns of a clear() only by topic names that it may know', async ({ openHosts, guestPage }) => {
  const guest = guestPage(`window.news = StationClient.topics(el)
    el.client.extend('topics', { heard: ({ cleared }) => { if (cleared) seen.push(cleared[0]) } })`)
  const script = `window.news = StationClient.topics(el)
    news.publish('cart.size', 1, { retain: true, local: true })`
  const [host] = await openHosts(1, { guest, script, allow: `{ topics: ['cart.*'] }` })
  const frame = await frameOf(host)
  const size = () => frame.evaluate(() => news.latest('cart.size'))
  await until(size).toBe(1)
  await host.evaluate(() => ['user.ada.*', '*.size'].forEach((pattern) => news.clear(pattern)))
  await until(size).toBeUndefined()
  expect([...new Set(await seenIn(frame))]).toEqual(['cart.size'])
})

for (const late of ['host', 'guest'])
  test(`the ${late} may come late, and what the frame has relayed waits for it`, async ({
    openHosts,
    guestPage,
    server,
  }) => {
    const guest = guestPage(late === 'host' ? `el.relay('waited'); track('ask', el.transact('ask'))` : '', {
      idle: late === 'guest',
    })
    const [host] = await openHosts(1, { allow: ALLOW_ALL, guest, idle: late === 'host' })
    const frame = await frameOf(host, late === 'host' ? 'offline' : 'local')
    if (late === 'host') {
      await settles(frame, 'ask').toEqual({ value: false })
      await host.evaluate(() => {
        window.admit()
      })
    } else {
      await frame.evaluate(() => {
        window.join()
        el.relay('waited')
      })
    }
    await hasStatus(frame, 'online')
    await until(() => server.messages).toEqual(['waited'])
    expect(server.requests).toEqual([])
  })

test('a frame that reloads is a new member, and one that is removed releases its subscriptions', async ({
  openHosts,
  guestPage,
  server,
}) => {
  const guest = guestPage(
    `StationClient.presence(el, { name: 'widget' }); el.subscribe('join', { unsubscribe: 'leave' })`,
  )
  const script = `window.here = StationClient.presence(el); for (const type of ['join', 'leave']) here.addEventListener(type, () => seen.push(type))`
  const [host] = await openHosts(1, { guest, allow: ALLOW_ALL, script })
  await sees(host).toEqual(['join'])
  const frame = await frameOf(host)
  await frame.evaluate(() => {
    setTimeout(() => location.reload())
  })
  await until(async () => (await seenIn(host)).toSorted()).toEqual(['join', 'join', 'leave'])
  await host.evaluate(() => document.querySelector('iframe').remove())
  await until(() => host.evaluate(() => here.peers)).toEqual([])
  await until(() => server.messages.at(-1)).toBe('leave')
})

test.describe('a popup', () => {
  async function openPopup({ openHosts, guestPage, context }, script) {
    const [host] = await openHosts(1, { guest: 'about:blank', idle: true, allow: ALLOW_ALL })
    const opened = context.waitForEvent('page')
    await host.evaluate((address) => {
      window.admit(open(address, 'popup'))
    }, guestPage(script))
    const popup = await opened
    await hasStatus(popup, 'online')
    return { host, popup }
  }

  test("outlives its opener's reload: a sent request is interrupted, and relays and subscriptions go on", async ({
    openHosts,
    guestPage,
    context,
    server,
  }) => {
    const { host, popup } = await openPopup({ openHosts, guestPage, context }, `el.subscribe('prices')`)
    await popup.evaluate(() => track('held', el.transact({ hold: true })))
    await until(() => server.requests).toHaveLength(1)
    await host.reload()
    await settles(popup, 'held').toEqual({ error: 'interrupted' })
    await until(() => popup.evaluate(() => el.online)).toBe(false)
    await popup.evaluate(() => {
      el.relay('meanwhile')
      track('flushed', el.flush())
    })
    await host.evaluate(() => {
      window.admit(open('', 'popup'))
    })
    await settles(popup, 'flushed').toEqual({})
    await until(() => server.messages).toEqual(['prices', 'prices', 'meanwhile'])
    expect(server.requests).toHaveLength(1)
    await expectErrorTexts(popup).toEqual([expect.stringContaining('may have been missed')])
  })

  test('never sends what was queued for one user as another user', async ({
    openHosts,
    guestPage,
    context,
    server,
  }) => {
    const { host, popup } = await openPopup({ openHosts, guestPage, context })
    await host.evaluate(() => el.remove())
    await until(() => popup.evaluate(() => el.online)).toBe(false)
    await popup.evaluate(() => el.relay('for ada'))
    await host.evaluate(() => {
      el.group = 'bob'
      document.body.append(el)
    })
    await hasStatus(popup, 'online')
    await popup.evaluate(() => el.relay('for bob'))
    await until(() => server.messages).toEqual(['for bob'])
    expect(await popup.evaluate(() => errors)).toMatchObject([{ code: 'closed', data: 'for ada' }])
  })

  for (const [ending, end, status] of [
    ['closes', (tab) => tab.close(), 'closed'],
    ['crashes @chromium', crash, 'offline'],
  ])
    test(`does not hang when its opener ${ending}`, async ({ openHosts, guestPage, context, server }) => {
      const { host, popup } = await openPopup({ openHosts, guestPage, context })
      await popup.evaluate(() => track('held', el.transact({ hold: true })))
      await until(() => server.requests).toHaveLength(1)
      await end(host)
      await settles(popup, 'held').toEqual({ error: 'interrupted' })
      await hasStatus(popup, status)
    })
})

test('a frame of another origin, another window of the right one, and a guest that names another host get nothing', async ({
  openHosts,
  guestPage,
  site,
  widgets,
}) => {
  const otherSite = await startSite()
  try {
    const script = `el.relay('let me in')`
    const [host] = await openHosts(1, { allow: ALLOW_ALL, guest: guestPage(script, { on: otherSite }) })
    const sibling = guestPage(script)
    const namesOtherHost = guestPage(script, { origin: otherSite.origin })
    await host.evaluate(
      (addresses) => {
        for (const src of addresses)
          document.body.append(Object.assign(document.createElement('iframe'), { src }))
        window.admit(frames[2])
      },
      [sibling, namesOtherHost],
    )
    await until(() => host.frames().length).toBe(4)
    await host.evaluate(() => el.relay('secret'))
    for (const frame of host.frames().slice(1)) {
      await hasStatus(frame, 'offline')
      expect(await messagesOf(frame)).toEqual([])
    }
    expect([await messagesOf(host), site.origin === widgets.origin]).toEqual([[], false])
  } finally {
    otherSite.close()
  }
})

test("a bridge that is made twice duplicates nothing, stays out of the page's message handlers, and ends when told", async ({
  openHosts,
}) => {
  const [host] = await openHosts(1, {
    script: `addEventListener('message', () => seen.push('disturbed'))`,
  })
  const frame = await frameOf(host)
  await frame.evaluate(() => addEventListener('message', ({ data }) => seen.push(data)))
  await host.evaluate(() => {
    window.endBridges = [window.end, window.admit()]
    frames[0].postMessage('behind any invitation', '*')
  })
  await sees(frame).toEqual(['behind any invitation'])
  await host.evaluate(() => el.relay('once', { local: true }))
  await caughtUp(host, frame)
  expect([(await messagesOf(frame)).length, await seenIn(host)]).toEqual([2, []])
  expect(await errorCodesOf(frame)).toEqual([])

  // When the first bridge ends, the second one takes over.
  await host.evaluate(() => window.endBridges[0]())
  await until(() => errorCodesOf(frame)).toEqual(['interrupted'])
  await hasStatus(frame, 'online')
  await host.evaluate(() => window.endBridges[1]())
  await hasStatus(frame, 'offline')
  await frame.evaluate(() => {
    el.relay('unsent')
    window.end()
  })
  await until(() => frame.evaluate(() => [el.status, errors])).toMatchObject([
    'closed',
    [{ code: 'interrupted' }, { code: 'closed', data: 'unsent' }],
  ])
})
