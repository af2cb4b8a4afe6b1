import {
  crash,
  errorCodesOf,
  expect,
  gapsOf,
  hasStatus,
  leads,
  messagesOf,
  outcomeOf,
  pause,
  range,
  test,
  until,
  visitCacheWhile,
} from '../support/fixtures.js'
import { startServer } from '../support/servers.js'
import { stopAndDrain, trafficFlows } from '../support/traffic.js'

const RELIABLE = { attributes: 'reliable' }

test.describe('with our station', () => {
  test.skip(({ serverKind }) => serverKind === 'minimal', 'The minimal server has only the plain wire.')

  const faults = {
    closes: (leader) => leader.close(),
    crashes: crash,
    hangs: pause,
    'loses its link': (_, server) => server.cut(),
  }
  for (const [how, fault] of Object.entries(faults))
    test(`when a reliable leader ${how}, every relay, request and push takes effect once${fault === crash ? '' : ' @main'}`, async ({
      openTabs,
      server,
    }) => {
      const [leader, , follower] = await openTabs(3, RELIABLE)
      await follower.evaluate(() => {
        track('held', el.transact({ hold: true }))
        startCounting()
      })
      await trafficFlows(server)
      let pushed = 0
      const pusher = setInterval(() => server.push(pushed++), 5)
      try {
        const admitted = server.admitted
        await fault(leader, server)
        server.answerHeld()
        await until(() => server.admitted).toBeGreaterThan(admitted)
        await trafficFlows(server)
      } finally {
        clearInterval(pusher)
      }
      const sent = await stopAndDrain(follower, server)
      expect([server.messages, server.requests]).toEqual([range(sent), [{ hold: true }]])
      await until(() => messagesOf(follower)).toEqual(range(pushed))
      expect(await outcomeOf(follower, 'held')).toEqual({ value: { echo: { hold: true } } })
      expect(await follower.evaluate(() => el.flush().then(() => [window.gaps, errors]))).toEqual([0, []])
    })

  test('a page that comes back from the cache gets the pushes that it missed @chromium', async ({
    openTabs,
    server,
    site,
  }) => {
    const [cached, other] = await openTabs(2, RELIABLE)
    await visitCacheWhile(cached, site, async () => {
      await leads(other)
      server.push('missed')
      await until(() => messagesOf(other)).toEqual(['missed'])
    })
    await until(() => messagesOf(other)).toEqual(['missed', { persisted: true }])
    await until(() => messagesOf(cached)).toEqual(['missed'])
  })

  test('every tab gets gap when the station has restarted', async ({ openTabs, server }) => {
    const tabs = await openTabs(2, RELIABLE)
    await tabs[1].evaluate(() => track('held', el.transact({ hold: true })))
    await until(() => server.requests.length).toBe(1)
    await server.restart()
    for (const tab of tabs) await until(() => gapsOf(tab)).toBe(1)
    expect(await outcomeOf(tabs[1], 'held')).toEqual({ error: 'interrupted' })
    expect(await tabs[1].evaluate(() => el.transact('again'))).toEqual({ echo: 'again' })
    expect(server.requests).toEqual([{ hold: true }, 'again'])
  })

  test('a server with only the plain wire gives incompatible, and gets no message', async ({ openTabs }) => {
    const plain = await startServer('minimal')
    try {
      const attributes = 'reliable connect-timeout-ms="2000"'
      const [tab] = await openTabs(1, {
        url: plain.url,
        attributes,
        status: 'offline',
        script: 'el.relay(1)',
      })
      await until(() => errorCodesOf(tab)).toContain('incompatible')
      await hasStatus(tab, 'offline')
      expect(new Set(plain.messages.map(([kind]) => kind))).toEqual(new Set(['station-client-hello']))
      expect(await tab.evaluate(() => el.pending)).toBe(1)
    } finally {
      await plain.close()
    }
  })
})
