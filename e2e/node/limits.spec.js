import { once } from 'node:events'
import { expect, hasStatus, PROBE, range, SCRIPT, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'
import { deferred, frame, greet, test } from '../support/stations.js'

test('a client over the rate is closed and told why, and the others go on', async ({
  start,
  visit,
  site,
}) => {
  const { url, logged } = await start({ maxMessagesPerSecond: 1 })
  const [reader, other] = [await connect(url), await connect(url)]
  const tab = await visit(site.add(`${SCRIPT}<station-client url="${url}"></station-client>${PROBE}`))
  await hasStatus(tab, 'online')
  await tab.evaluate(() => Array.from({ length: 50 }, (_, n) => el.relay(n)))
  await until(() => tab.evaluate(() => errors)).toMatchObject([
    { code: 'interrupted', text: expect.stringContaining('takes 1 messages a second') },
  ])
  other.send('"end"')
  await until(() => reader.frames.at(-1)).toEqual({ text: 'end' })
  expect(reader.frames.slice(0, 10)).toEqual(range(10).map((binary) => ({ binary })))
  expect(reader.frames.length).toBeLessThan(50)
  expect(logged).toEqual([expect.stringContaining('maxMessagesPerSecond')])
})

const readers = {
  plain: { open: connect, limits: { maxBacklogBytes: 2 ** 20 }, cause: 'maxBacklogBytes' },
  reliable: { open: greet, limits: { maxHistoryBytes: 2 ** 20 }, cause: 'fell behind' },
}
for (const [kind, { open, limits, cause }] of Object.entries(readers))
  test(`a ${kind} reader that is too slow is closed, and the others get everything`, async ({ start }) => {
    const { url, station, logged } = await start(limits)
    const [stalled, reader] = [await open(url), await connect(url)]
    stalled.pause()
    // This is far more than the operating system's socket buffers hold.
    for (const n of range(300)) {
      station.publish('/', [n, 'x'.repeat(100_000)])
      await once(reader, 'message')
    }
    stalled.resume()
    await stalled.closed
    expect(stalled.frames.length).toBeLessThan(300)
    expect([reader.readyState, logged]).toEqual([reader.OPEN, [expect.stringContaining(cause)]])
  })

test('a socket that answers no ping is ended, and one that answers is kept', async ({ start }) => {
  const { url, station, logged } = await start({ pingMs: 500 })
  const [alive, dead] = [await connect(url), await connect(url, { autoPong: false })]
  expect(await dead.closed).toBe(1006)
  await once(alive, 'ping')
  expect([station.connections('/'), logged]).toEqual([1, [expect.stringContaining('did not answer a ping')]])
})

test('the station stops reading while a hook is slow, and then processes every message in order', async ({
  start,
}) => {
  const seen = []
  const hookResult = deferred()
  let socket
  const { url } = await start({
    onMessage([n], { request }) {
      socket = request.socket
      seen.push(n)
      return hookResult.promise
    },
  })
  const sender = await connect(url)
  for (const n of range(300)) sender.send(JSON.stringify([n, 'x'.repeat(100_000)]))
  await until(() => socket?.isPaused()).toBe(true)
  expect(socket.bytesRead).toBeLessThan(2 ** 23)
  hookResult.resolve()
  await until(() => seen).toEqual(range(300))
})

for (const [kind, open] of Object.entries({ plain: connect, reliable: greet }))
  test(`a ${kind} client's requests past maxPendingBytes are refused without being run, until some are answered`, async ({
    start,
  }) => {
    const held = []
    const { url, logged } = await start({
      maxPendingBytes: 25_000,
      handler: (message) => (message === 'quick' ? message : new Promise((resolve) => held.push(resolve))),
    })
    const [client, other] = [await open(url), await connect(url)]
    const sendRequest = (socket, n, message) =>
      socket.send(JSON.stringify(frame('request', `a:${n}`, message)))
    const responsesOf = (socket) =>
      (socket.pushes?.() ?? socket.frames.map(({ text }) => text)).map(([, , response]) => response)
    const refusal = frame('error', expect.stringContaining('was not run'))
    for (const n of range(5)) sendRequest(client, n + 1, 'x'.repeat(10_000))
    sendRequest(other, 1, 'quick')
    await until(() => [responsesOf(client), responsesOf(other)]).toEqual([[refusal, refusal], ['quick']])
    expect([held.length, logged]).toEqual([3, [expect.stringContaining('maxPendingBytes')]])
    for (const resolve of held) resolve('slow')
    await until(() => responsesOf(client).length).toBe(5)
    sendRequest(client, 6, 'quick')
    await until(() => responsesOf(client).slice(2)).toEqual(['slow', 'slow', 'slow', 'quick'])
  })

test('a client that pings and never reads is closed', async ({ start }) => {
  const { url, logged } = await start({
    maxBacklogBytes: 1000,
    maxMessageBytes: 1000,
    maxMessagesPerSecond: 1e9,
  })
  const client = await greet(url)
  client.pause()
  while (!logged.length && client.readyState === client.OPEN) {
    range(1000).forEach(() => client.say('ping'))
    await new Promise((resolve) => setImmediate(resolve))
  }
  client.terminate()
  expect(logged[0]).toContain('maxBacklogBytes')
})
