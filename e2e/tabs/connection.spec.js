import { answeredBeat, beat, HEARTBEAT, HOLD_BEATS } from '../support/beats.js'
import {
  errorCodesOf,
  expect,
  hasStatus,
  leads,
  messagesOf,
  outcomeOf,
  test,
  until,
} from '../support/fixtures.js'

/**
 * A script that records the delay of each long timer in `waits`. Such a timer fires at once if `skipWaitIf`, an
 * expression that the page evaluates, is true.
 */
const recordLongTimers = (skipWaitIf) => `<script>
  window.waits = []
  const realSetTimeout = setTimeout
  window.setTimeout = (callback, ms) => {
    const isLong = ms >= 50_000
    if (!isLong) return realSetTimeout(callback, ms)
    waits.push(ms)
    return realSetTimeout(callback, ${skipWaitIf} ? 0 : ms)
  }
</script>`
const SLOW_RETRIES = 'retry-min-ms="100000" retry-max-ms="2000000000"'
const waitsOf = (tab) => tab.evaluate(() => window.waits)

test('the backoff from a server that accepts and closes grows, and goes on under the next leader', async ({
  openTabs,
  server,
}) => {
  server.closeWith = 1011
  const attributes = SLOW_RETRIES
  const [first] = await openTabs(1, {
    attributes,
    before: recordLongTimers('waits.length < 4'),
    status: 'offline',
  })
  await until(() => waitsOf(first)).toHaveLength(4)
  const waits = await waitsOf(first)
  const [second] = await openTabs(1, { attributes, before: recordLongTimers(false), status: 'offline' })
  await first.close()
  await until(() => waitsOf(second)).toHaveLength(1)

  // Jitter makes each wait a random share, from half to all, of a delay that doubles with each failure.
  const shares = [...waits, ...(await waitsOf(second))].map((ms, failures) => ms / (100_000 * 2 ** failures))
  expect(shares.filter((share) => share >= 0.5 && share <= 1)).toHaveLength(5)
  expect([new Set(shares).size, server.upgrades.length]).toEqual([5, 5])
})

test('the heartbeat abandons a link that has died with no close frame', async ({ openTabs, server }) => {
  // A request is a ping that every station answers, and whose answer raises no event.
  const ping = `ping='["station-client-request", "ping", "beat"]'`
  const [leader, tab] = await openTabs(2, { attributes: `${HEARTBEAT} ${ping}`, before: HOLD_BEATS })
  for (let n = 0; n < 3; n++) await answeredBeat(leader)
  expect([server.requests, server.admitted]).toEqual([['beat', 'beat', 'beat'], 1])

  server.stopReading()
  await tab.evaluate(() => {
    track('lost', el.transact('lost'))
    el.relay('behind it', { local: true })
  })
  await until(() => messagesOf(leader)).toEqual(['behind it'])
  await beat(leader)
  await beat(leader)
  await until(() => outcomeOf(tab, 'lost')).toEqual({ error: 'interrupted' })
  expect(await tab.evaluate(() => el.whenOnline().then(() => el.transact('next')))).toEqual({ echo: 'next' })
  expect([server.admitted, server.sockets(), await errorCodesOf(tab)]).toEqual([2, 2, ['interrupted']])

  // The old socket's late answers and its close must be ignored.
  await tab.evaluate(() => (changes.length = 0))
  server.resumeReading()
  await until(server.sockets).toBe(1)
  server.push('end')
  await until(() => messagesOf(tab)).toEqual(['end'])
  expect(await tab.evaluate(() => changes)).toEqual([])
})

test('an upgrade that never completes is given up, and its late success leaves one socket', async ({
  openTabs,
  server,
}) => {
  server.stall()
  const [tab] = await openTabs(1, { attributes: 'connect-timeout-ms="1000"', status: 'offline' })
  await until(server.stalledCount).toBeGreaterThan(1)
  server.unstall({ admit: true })
  await tab.evaluate(() => el.relay('once'))
  await until(() => [server.messages, server.sockets()]).toEqual([['once'], 1])
})

test('navigator.onLine is a hint: offline slows retries, online retries at once, a socket stays', async ({
  openTabs,
  server,
}) => {
  const pretendOffline = `<script>Object.defineProperty(navigator, 'onLine', { value: false })</script>`
  const [tab] = await openTabs(1, {
    attributes: SLOW_RETRIES,
    before: pretendOffline + recordLongTimers(false),
  })
  await tab.evaluate(() => dispatchEvent(new Event('offline')))
  expect(await tab.evaluate(() => el.transact('works'))).toEqual({ echo: 'works' })
  server.cut()
  await hasStatus(tab, 'offline')
  expect((await waitsOf(tab))[0]).toBeGreaterThan(100_000)
  await tab.evaluate(() => dispatchEvent(new Event('online')))
  await hasStatus(tab, 'online')
})

for (const code of [1008, 4403]) {
  test(`a close with ${code} is refused in every tab, and no leader retries until reconnect()`, async ({
    openTabs,
    server,
  }) => {
    server.closeWith = code
    const attributes = 'final-codes="4401, 4403" retry-min-ms="1" retry-max-ms="1"'
    const [leader, successor, other] = await openTabs(3, { attributes, status: 'offline' })
    await other.evaluate(() => el.relay('kept'))
    await leader.close()
    await leads(successor)
    await hasStatus(successor, 'offline')
    for (const tab of [successor, other])
      expect(await tab.evaluate(() => errors)).toMatchObject([{ code: 'refused', data: { code } }])
    expect(server.upgrades).toHaveLength(1)

    server.closeWith = undefined
    await other.evaluate(() => el.reconnect())
    await until(() => server.messages).toEqual(['kept'])
  })
}

test('the offered protocols reach the server', async ({ openTabs, server }) => {
  await openTabs(1, { attributes: 'protocols="chat.v2, chat.v1"' })
  expect(server.upgrades.map(({ protocols }) => protocols)).toEqual(['chat.v2, chat.v1'])
})
