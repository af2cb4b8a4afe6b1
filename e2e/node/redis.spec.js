import { cpSync, rmSync, writeFileSync } from 'node:fs'
import {
  expect,
  gapsOf,
  hasStatus,
  messagesOf,
  outcomeOf,
  PROBE,
  range,
  SCRIPT,
  until,
} from '../support/fixtures.js'
import { startHop } from '../support/hop.js'
import { connect } from '../support/peer.js'
import { startProcess } from '../support/process.js'
import { frame, greet, test as base } from '../support/stations.js'

const test = base.extend({
  /** Opens a reliable page that reaches `url` through a proxy, which the test can retarget. Each page has its own session. */
  async openPage({ visit, site }, use) {
    const hops = []
    await use(async (url) => {
      const hop = await startHop(url)
      hops.push(hop)
      const tag = `<station-client url="${hop.url}" reliable retry-max-ms="250"></station-client>`
      const tab = await visit(site.add(SCRIPT + tag + PROBE))
      await hasStatus(tab, 'online')
      return Object.assign(tab, { hop })
    })
    for (const hop of hops) hop.close()
  },
})

const messageCount = (tab) => tab.evaluate(() => heard.length)

/** Has two pages relay numbers to each other during `fault`, and checks that each gets every number once, in order. */
async function relayDuring(pages, fault) {
  const waitForTraffic = async () => {
    for (const page of pages) {
      const before = await messageCount(page)
      await until(() => messageCount(page)).toBeGreaterThan(before + 50)
    }
  }
  for (const page of pages) await page.evaluate(() => startCounting())
  await waitForTraffic()
  await fault()
  await waitForTraffic()
  for (const [index, page] of pages.entries()) {
    const sent = await page.evaluate(() => stopCounting())
    await until(() => messagesOf(pages[1 - index])).toEqual(range(sent))
    expect(await gapsOf(page)).toBe(0)
  }
}

test('two stations serve one room, for plain clients and for publish()', async ({ start, redis }) => {
  const [one, two] = [await start({ redis: redis.url }), await start({ redis: redis.url })]
  const [sender, reader, outsider] = await Promise.all(
    [one.url, two.url, `${two.url}/b`].map((url) => connect(url)),
  )
  for (const n of range(1000)) sender.send(`${n}`)
  await until(() => reader.frames).toEqual(range(1000).map((text) => ({ text })))
  for (const room of ['/', '/b']) one.station.publish(room, 'end')
  await until(() => [sender.frames, outsider.frames]).toEqual([[{ text: 'end' }], [{ binary: 'end' }]])
})

test('when one of two stations is killed in mid-stream, its client resumes on the other', async ({
  start,
  redis,
  openPage,
}) => {
  const handler = test.info().outputPath('handler.mjs')
  writeFileSync(handler, "export default (_, { publish }) => new Promise(() => publish('/log', 'running'))")
  const args = ['dist/cli.js', 'serve', '--port', '0', '--redis', redis.url, '--handler', handler]
  const doomed = await startProcess(process.execPath, args)
  try {
    const handled = []
    const recordAndEcho = (message) => {
      handled.push(message)
      return message
    }
    const other = await start({ redis: redis.url, handler: recordAndEcho })
    const log = await connect(`${other.url}/log`)
    const pages = [await openPage(doomed.url), await openPage(other.url)]
    await pages[0].evaluate(() => track('cut off', el.transact('cut off')))
    await until(() => log.frames).toEqual([{ binary: 'running' }])

    await relayDuring(pages, async () => {
      pages[0].hop.target = other.url
      await doomed.stop('SIGKILL')
    })
    // The killed station's handler may have done its work, so the request is not run again.
    await until(() => outcomeOf(pages[0], 'cut off')).toEqual({ error: 'interrupted' })
    expect([await pages[0].evaluate(() => el.transact('next')), handled]).toEqual(['next', ['next']])
  } finally {
    await doomed.stop('SIGKILL')
  }
})

test('a response follows its client to another station, also from one that shuts down', async ({
  start,
  redis,
}) => {
  const held = []
  const handler = (message) => new Promise((resolve) => held.push(() => resolve(message)))
  const options = { redis: redis.url, handler, shutdownMs: 60_000 }
  const [one, two] = [await start(options), await start(options)]
  const first = await greet(one.url)
  first.say('request', 'a:1', 'slow')
  await until(() => held.length).toBe(1)
  first.terminate()
  const second = await greet(two.url, first.place())
  second.say('request', 'a:1', 'slow')
  await until(second.marks).toEqual({ a: 1 })
  const closed = one.station.close()
  held[0]()
  await closed
  await until(second.pushes).toEqual([frame('response', 'a:1', 'slow')])
  expect(held.length).toBe(1)
})

const outages = {
  'is killed and restarted': { begin: (redis) => redis.kill(), end: (redis) => redis.start() },
  'hangs and goes on': { begin: (redis) => redis.signal('SIGSTOP'), end: (redis) => redis.signal('SIGCONT') },
}
for (const [how, { begin, end }] of Object.entries(outages))
  test(`nothing is lost or doubled when Redis ${how}`, async ({ start, redis, openPage }) => {
    const stations = [await start({ redis: redis.url }), await start({ redis: redis.url })]
    const [one, two] = stations
    const [sender, reader] = [await connect(`${one.url}/plain`), await connect(`${two.url}/plain`)]
    const pages = [await openPage(one.url), await openPage(two.url)]

    await relayDuring(pages, async () => {
      await begin(redis)
      sender.send('"before it was noticed"')
      for (const { health } of stations) await until(health).toBe(503)
      for (const page of pages) await hasStatus(page, 'offline')
      await expect(connect(one.url)).rejects.toThrow(/503/)
      one.station.publish('/plain', 'meanwhile')
      await end(redis)
      for (const { health } of stations) await until(health).toBe(200)
    })
    await until(() => reader.frames).toEqual([{ text: 'before it was noticed' }, { binary: 'meanwhile' }])
    expect(one.logged).toEqual([expect.stringContaining('is unreachable'), 'Redis is back.'])
  })

for (const how of ['empty', 'with older data'])
  test(`when Redis comes back ${how}, clients are told and go on`, async ({ start, redis, openPage }) => {
    const { url, station } = await start({ redis: redis.url })
    const page = await openPage(url)
    const backup = test.info().outputPath('backup')
    cpSync(redis.folder, backup, { recursive: true })
    const plain = await connect(`${url}/room`)
    station.publish('/room', 'forgotten')
    await until(() => messagesOf(page)).toEqual(['forgotten'])

    await redis.kill()
    rmSync(`${redis.folder}/appendonlydir`, { recursive: true })
    if (how !== 'empty') cpSync(backup, redis.folder, { recursive: true })
    await redis.start()
    await until(() => gapsOf(page)).toBe(1)
    expect(await plain.closed).toBe(1013)
    station.publish('/room', 'after')
    await until(() => messagesOf(page)).toEqual(['forgotten', 'after'])
  })

test('if Redis is down from the start, the station logs that without the password, and limits waiting messages', async ({
  start,
  redis,
}) => {
  await redis.kill()
  const { station, logged, health } = await start({
    redis: redis.url.replace('//', '//user:hunter2@'),
    maxTotalHistoryBytes: 10_000,
  })
  expect([await health(), logged]).toEqual([
    503,
    [expect.stringMatching(/^Redis at 127.0.0.1:\d+ is unreachable/)],
  ])
  expect(() => range(100).forEach((n) => station.publish('/', n))).toThrow(/^queue-full/)
  await station.close()
  expect(logged.at(-1)).toContain('that Redis has not confirmed')
  expect(logged.join()).not.toContain('hunter2')
})

test('a client gets a new session if Redis has lost a request, even when its cursor is from before that request', async ({
  start,
  redis,
}) => {
  const { url, logged, health } = await start({ redis: redis.url })
  const first = await greet(url)
  const position = first.place()
  const backup = test.info().outputPath('backup')
  cpSync(redis.folder, backup, { recursive: true })
  first.say('request', 'a:1', 'ran')
  await until(first.marks).toEqual({ a: 1 })
  await redis.kill()
  await until(health).toBe(503)
  cpSync(backup, redis.folder, { recursive: true })
  await redis.start()
  await until(health).toBe(200)
  expect((await greet(url, position)).session).not.toBe(first.session)
  expect(logged).toContainEqual(expect.stringContaining('Redis has lost data'))
})
