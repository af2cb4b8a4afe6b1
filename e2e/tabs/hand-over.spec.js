import {
  crash,
  errorCodesOf,
  expect,
  hasStatus,
  leads,
  messagesOf,
  pause,
  range,
  test,
  until,
  visitCacheWhile,
} from '../support/fixtures.js'
import { departures, NO_RETRY, stopAndDrain, trafficFlows } from '../support/traffic.js'

for (const [how, depart] of Object.entries(departures)) {
  test(`at 200 relays a second, none is lost, duplicated or out of order when the leader ${how} @main`, async ({
    openTabs,
    server,
    site,
  }) => {
    // The first hand-over is to a third tab, and the second to the sender itself.
    const [first, second, sender, witness] = await openTabs(4, { attributes: NO_RETRY })
    await sender.evaluate(() => startCounting())
    for (const [leader, successor] of [
      [first, second],
      [second, sender],
    ]) {
      await trafficFlows(server)
      await depart(leader, site)
      await leads(successor)
    }
    await trafficFlows(server)

    const sent = await stopAndDrain(sender, server)
    expect(server.messages).toEqual(range(sent))
    await until(() => messagesOf(witness)).toEqual(range(sent))
    expect(await errorCodesOf(witness)).toEqual([])
    await until(() => [server.admitted, server.sockets()]).toEqual([3, 1])
  })
}

test("a closing leader's successor needs no timer, though the first attempt to post its leave message is cut short", async ({
  openTabs,
  browserName,
}) => {
  const [leader, successor] = await openTabs(2)
  await successor.evaluate(() => {
    window.setTimeout = () => 0
  })
  // Firefox cuts a closing tab's script short by itself. In other browsers, the first post of `bye` is made to throw.
  if (browserName !== 'firefox')
    await leader.evaluate(() => {
      const post = BroadcastChannel.prototype.postMessage
      addEventListener('error', (event) => event.preventDefault())
      BroadcastChannel.prototype.postMessage = function (data) {
        if (!data.bye) return post.call(this, data)
        BroadcastChannel.prototype.postMessage = post
        throw new Error('Cut short')
      }
    })
  await leader.close()
  await leads(successor)
  expect(await successor.evaluate(() => el.transact('led'))).toEqual({ echo: 'led' })
  expect(await errorCodesOf(successor)).toEqual([])
})

test('when the leader crashes, only what it was writing is in doubt @chromium', async ({
  openTabs,
  server,
}) => {
  const [leader, successor, sender] = await openTabs(3)
  // The leader stops for good at the worst moment: it has written relay 150, and not yet posted the watermark.
  const session = await leader.context().newCDPSession(leader)
  await session.send('Debugger.enable')
  await leader.evaluate(() => {
    const send = WebSocket.prototype.send
    let writes = 0
    window.unconfirmed = 0
    WebSocket.prototype.send = function (frame) {
      send.call(this, frame)
      if (!window.unconfirmed)
        queueMicrotask(() => {
          window.unconfirmed = 0
        })
      window.unconfirmed++
      writes++
      // eslint-disable-next-line no-debugger
      if (writes === 151) debugger
    }
  })
  const paused = new Promise((resolve) => session.once('Debugger.paused', resolve))
  await sender.evaluate(() => startCounting())
  await paused
  const { value: inDoubt } = (await session.send('Runtime.evaluate', { expression: 'unconfirmed' })).result
  await until(() => server.messages.length).toBe(151)
  await until(async () => (await messagesOf(successor)).length).toBeGreaterThan(250)
  await crash(leader)
  await trafficFlows(server)

  const sent = await stopAndDrain(sender, server)
  expect(server.messages).toEqual([...range(151), ...range(sent).slice(151 - inDoubt)])
})

test('1,000 relays made during an outage arrive in order, though their sender and the leader have closed @main', async ({
  openTabs,
  server,
}) => {
  const [leader, sender, survivor] = await openTabs(3)
  await server.down()
  await hasStatus(sender, 'offline')
  await sender.evaluate(() => {
    for (let n = 0; n < 1000; n++) el.relay(n)
  })
  await sender.close()
  await leader.close()
  await leads(survivor)
  await server.up()
  await until(() => server.messages.length).toBeGreaterThanOrEqual(1000)
  await survivor.evaluate(() => el.relay(1000))
  await until(() => server.messages).toEqual(range(1001))
})

test('the queue lives on in a tab that opened after its sender had gone', async ({ openTabs, server }) => {
  await server.down()
  const [leader, sender] = await openTabs(2, { status: 'offline' })
  await sender.evaluate(() => [0, 1, 2].forEach((n) => el.relay(n)))
  await sender.close()
  const [latecomer] = await openTabs(1, { status: 'offline' })
  await crash(leader)
  await server.up()
  await until(() => server.messages).toEqual(range(3))
  expect(await messagesOf(latecomer)).toEqual([])
})

test('a successor that was paused catches up on what the leader wrote before it writes anything', async ({
  openTabs,
  server,
}) => {
  const [leader, successor, sender] = await openTabs(3)
  const wake = await pause(successor)
  await sender.evaluate(() => startCounting())
  await trafficFlows(server)
  await leader.close()
  await wake()
  await trafficFlows(server)
  const sent = await stopAndDrain(sender, server)
  expect(server.messages).toEqual(range(sent))
})

for (const others of [0, 1]) {
  test(`a leader with ${others} other tabs enters the back/forward cache and rejoins from it @chromium`, async ({
    openTabs,
    server,
    site,
  }) => {
    const [tab] = await openTabs(1 + others)
    await tab.evaluate(() => el.relay('before'))
    await until(() => server.messages).toEqual(['before'])
    await visitCacheWhile(tab, site, () =>
      until(() => [server.admitted, server.sockets()]).toEqual([1 + others, others]),
    )
    await until(() => server.messages).toEqual(['before', { persisted: true }])
    await until(server.sockets).toBe(1)
  })
}

test('a page with a lock of its own stays in the back/forward cache while others join and lead @chromium', async ({
  openTabs,
  server,
  site,
  election,
}) => {
  test.skip(election !== 'locks', 'A page on plain HTTP can hold no lock.')
  const [tab] = await openTabs(1)
  await tab.evaluate(
    () => new Promise((onHeld) => navigator.locks.request('own', () => new Promise(() => onHeld()))),
  )
  await visitCacheWhile(tab, site, async () => leads(...(await openTabs(1))))
  await until(() => server.messages).toEqual([{ persisted: true }])
})

test('a leader that is left and returned to rejoins, whether or not the browser kept its page', async ({
  openTabs,
  server,
  site,
}) => {
  const [tab, other] = await openTabs(2, { script: `addEventListener('pageshow', () => el.relay('shown'))` })
  await until(() => server.messages).toEqual(['shown', 'shown'])
  await tab.goto(site.add('<p>Elsewhere'))
  await leads(other)
  await tab.evaluate(() => {
    history.back()
  })
  await until(() => [server.messages, server.sockets()]).toEqual([['shown', 'shown', 'shown'], 1])
  expect(await messagesOf(other)).toEqual(['shown'])
})

for (const [what, end] of Object.entries({
  'the leader closes': ({ leader }) => leader.close(),
  'the leader navigates away': ({ leader, site }) => departures['navigates away'](leader, site),
  'the leader crashes': ({ leader }) => crash(leader),
  'the link is cut': ({ server }) => server.cut(),
})) {
  test(`the others are told when ${what} in the middle of a large message`, async ({
    openTabs,
    server,
    site,
  }) => {
    const [leader, follower] = await openTabs(2)
    server.stopReading()
    await leader.evaluate(() => {
      const send = WebSocket.prototype.send
      return new Promise((written) => {
        WebSocket.prototype.send = function (frame) {
          written(send.call(this, frame))
        }
        el.relay(new Uint8Array(15 * 2 ** 20))
        el.relay('next')
      })
    })
    // The leader has posted its update about the backlog, which a crash could still lose. Once the follower has this
    // later relay, it has that update too.
    await leader.evaluate(() => el.relay('behind the update', { local: true }))
    await until(() => follower.evaluate(() => heard.length)).toBe(3)
    await end({ leader, server, site })
    await until(async () => new Set(await errorCodesOf(follower))).toEqual(new Set(['interrupted']))
    await until(() => server.messages).toEqual(['next'])
  })
}
