import { errorCodesOf, expect, messagesOf, test as base, until } from '../support/fixtures.js'
import { startHop } from '../support/hop.js'

/** It takes 3.5 s at 50 kB/s, which is over three heartbeats. */
const BYTES = 175_000

/** Counts the frames that the page's sockets send. */
const script = `window.pings = 0
  const { send } = WebSocket.prototype
  WebSocket.prototype.send = function (frame) { pings++; send.call(this, frame) }`

const test = base.extend({
  async hop({ server }, use) {
    const hop = await startHop(server.url)
    await use(hop)
    hop.close()
  },
})

test.beforeEach(({ serverKind }) => test.skip(serverKind === 'minimal', 'It answers no ping.'))

for (const attributes of ['reliable heartbeat="1000"', 'heartbeat="1000"'])
  test(`with ${attributes}, a large message crosses 50 kB/s each way, and a dead link is noticed @chromium`, async ({
    openTabs,
    server,
    hop,
  }) => {
    const [tab] = await openTabs(1, { url: hop.url, attributes, script })
    await until(() => tab.evaluate(() => window.pings)).toBeGreaterThan(2)
    hop.bytesPerSecond = 50_000
    server.push('x'.repeat(BYTES))
    await until(() => tab.evaluate(() => heard.map(({ message }) => message.length))).toEqual([BYTES])
    await tab.evaluate((bytes) => el.relay('y'.repeat(bytes)), BYTES)
    await until(() => server.messages.map(({ length }) => length)).toEqual([BYTES])
    expect([server.upgrades.length, await errorCodesOf(tab)]).toEqual([1, []])
    hop.silence()
    await until(() => server.upgrades.length).toBe(2)
  })

for (const codec of ['msgpack', 'json'])
  test(`a heartbeat alone keeps a quiet socket to our station, and only a page's own "ping" reaches the room (${codec}) @chromium`, async ({
    openTabs,
    server,
  }) => {
    const [tab] = await openTabs(1, { attributes: `heartbeat="500" codec="${codec}"`, script })
    await until(() => tab.evaluate(() => window.pings)).toBeGreaterThan(4)
    const [relayer] = await openTabs(1, { attributes: `group="no heartbeat" codec="${codec}"` })
    await relayer.evaluate(() => ['ping', 'ping', 'last'].forEach((message) => el.relay(message)))
    await until(() => server.messages).toEqual(['ping', 'ping', 'last'])
    await until(() => messagesOf(tab)).toEqual(['ping', 'ping', 'last'])
    expect([server.upgrades.length, await errorCodesOf(tab), await messagesOf(relayer)]).toEqual([2, [], []])
  })
