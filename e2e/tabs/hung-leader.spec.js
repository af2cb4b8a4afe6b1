import {
  crash,
  errorCodesOf,
  expect,
  hasStatus,
  leads,
  messagesOf,
  outcomeOf,
  pause,
  range,
  test,
  until,
} from '../support/fixtures.js'
import { NO_RETRY, stopAndDrain, trafficFlows } from '../support/traffic.js'

const leadersAmong = async (tabs) =>
  (await Promise.all(tabs.map((tab) => tab.evaluate(() => el.leader)))).filter(Boolean).length
const follows = (tab) => until(() => tab.evaluate(() => [el.leader, el.status])).toEqual([false, 'online'])

test('a hung leader is replaced once, no relay is lost, and on waking it sends and repeats nothing @main', async ({
  openTabs,
  server,
}) => {
  const [leader, ...others] = await openTabs(4)
  const sender = others.at(-1)
  const wake = await pause(leader)
  await sender.evaluate(() => startCounting())
  await trafficFlows(server)
  // Both sockets get this push. Our station also forwards to the old socket all that the new one has sent.
  server.push('pushed')
  await until(() => messagesOf(sender)).toEqual(['pushed'])

  await wake()
  await follows(leader)
  await until(server.sockets).toBe(1)
  await trafficFlows(server)
  const sent = await stopAndDrain(sender, server)
  server.push('end')
  for (const tab of [leader, ...others]) {
    await until(async () => (await messagesOf(tab)).at(-1)).toBe('end')
    const received = await messagesOf(tab)
    const counted = received.filter((message) => typeof message === 'number')
    const codes = new Set(await errorCodesOf(tab))
    // Chromium drops the posts that come while a debugger holds a tab. That tab must raise `interrupted`.
    const missed = tab === leader && codes.delete('interrupted')
    expect(received.filter((message) => typeof message !== 'number')).toEqual(
      missed ? ['end'] : ['pushed', 'end'],
    )
    expect(counted).toEqual(tab === sender ? [] : range(sent).slice(missed ? counted[0] : 0))
    expect([...codes]).toEqual([])
  }
  expect([server.messages, server.admitted, await leadersAmong(others)]).toEqual([range(sent), 2, 1])
})

test('followers that notice a hung leader in the same moment open one socket @main', async ({
  openTabs,
  server,
}) => {
  // With no jitter, their timers all count from the leader's last post.
  const [leader, ...others] = await openTabs(4, { before: '<script>Math.random = () => 0</script>' })
  await pause(leader)
  await others[0].evaluate(() => el.relay('needed'))
  await until(() => server.messages).toEqual(['needed'])
  for (const tab of others) await hasStatus(tab, 'online')
  expect([server.admitted, await leadersAmong(others)]).toEqual([2, 1])
})

test('a visible tab replaces a silent leader without being asked for anything', async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2)
  await pause(leader)
  await leads(follower)
  await hasStatus(follower, 'online')
  server.push('heard')
  await until(() => messagesOf(follower)).toEqual(['heard'])
})

test('a leader that is stuck in alert() is replaced, and what it had just relayed is sent once', async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2)
  const shown = leader.waitForEvent('dialog')
  await leader.evaluate(() => {
    setTimeout(() => {
      el.relay('before')
      alert('Stuck')
      el.relay('after')
    })
  })
  const dialog = await shown
  // There is no order between two senders, unless one has received the other's message.
  await until(() => messagesOf(follower)).toEqual(['before'])
  await follower.evaluate(() => el.relay('meanwhile'))
  await until(() => server.messages).toContain('meanwhile')
  await dialog.dismiss()
  await until(() => server.messages).toContain('after')
  // A leader that stops between a write and its watermark leaves that one message in doubt.
  expect([...new Set(server.messages)]).toEqual(['before', 'meanwhile', 'after'])
  expect(server.messages.slice(-2)).toEqual(['meanwhile', 'after'])
})

for (const [how, lose] of Object.entries({ hangs: pause, closes: (tab) => tab.close(), crashes: crash })) {
  test(`a hung next-in-line is passed over when the leader ${how}, and follows when it wakes`, async ({
    openTabs,
    server,
  }) => {
    const [leader, next, third] = await openTabs(3)
    const wake = await pause(next)
    await lose(leader)
    await third.evaluate(() => el.relay('needed'))
    await until(() => server.messages).toEqual(['needed'])
    await wake()
    await next.evaluate(() => el.relay('awake'))
    await until(() => server.messages).toEqual(['needed', 'awake'])
    await follows(next)
    expect(await next.evaluate(() => changes)).not.toContain('leader')
  })
}

test("a hung leader's sent request is interrupted, and one that it never read is answered @main", async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2)
  await follower.evaluate(() => track('sent', el.transact({ hold: true })))
  await until(() => server.requests.length).toBe(1)
  const wake = await pause(leader)
  expect(await follower.evaluate(() => el.transact('unread'))).toEqual({ echo: 'unread' })
  expect(await outcomeOf(follower, 'sent')).toEqual({ error: 'interrupted' })
  await wake()
  await leader.evaluate(() => el.relay('awake'))
  await until(() => server.messages).toEqual(['awake'])
  expect(server.requests).toEqual([{ hold: true }, 'unread'])
})

test('a request is not sent again when its leader stops in the very act of writing it @chromium', async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2)
  const session = await leader.context().newCDPSession(leader)
  await session.send('Debugger.enable')
  await leader.evaluate(() => {
    const send = WebSocket.prototype.send
    WebSocket.prototype.send = function (frame) {
      send.call(this, frame)
      // eslint-disable-next-line no-debugger
      debugger
    }
  })
  expect(await follower.evaluate(() => refusal(() => el.transact('once')))).toMatchObject({
    code: 'interrupted',
  })
  await follower.evaluate(() => el.transact('last'))
  expect(server.requests).toEqual(['once', 'last'])
})

test('a follower that a debugger held while its response arrived is not left waiting @chromium', async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2)
  await follower.evaluate(() => track('held', el.transact({ hold: true })))
  await until(() => server.requests.length).toBe(1)
  const wake = await pause(follower)
  server.answerHeld()
  await leader.evaluate(() => el.transact('after the answer'))
  await wake()
  await until(() => outcomeOf(follower, 'held')).toEqual({ error: 'interrupted' })
  expect(await follower.evaluate(() => el.transact('next'))).toEqual({ echo: 'next' })
  expect([await errorCodesOf(follower), server.admitted]).toEqual([['interrupted'], 1])
})

test('two leaders that could not reach each other become one @main', async ({ server, openTabs }) => {
  // These pages have no locks, and their channel carries nothing to another page while `apart` is set.
  const apart = `<script>
    delete Navigator.prototype.locks
    window.apart = true
    const { set } = Object.getOwnPropertyDescriptor(BroadcastChannel.prototype, 'onmessage')
    Object.defineProperty(BroadcastChannel.prototype, 'onmessage', {
      set(listener) {
        set.call(this, (event) => {
          const isBlocked = apart && event.data.from !== window.el?.client.id
          if (!isBlocked) listener(event)
        })
      },
    })
  </script>`
  const tabs = await openTabs(2, { before: apart })
  expect([await leadersAmong(tabs), server.sockets()]).toEqual([2, 2])
  for (const tab of tabs)
    await tab.evaluate(() => {
      window.apart = false
    })
  await until(server.sockets).toBe(1)
  for (const [n, tab] of tabs.entries()) {
    await tab.evaluate((n) => el.relay(n), n)
    await until(() => server.messages).toEqual(range(n + 1))
  }
  expect(await leadersAmong(tabs)).toBe(1)
})

test('without locks, four tabs hand over to one successor at a time @main', async ({ openTabs, server }) => {
  const tabs = await openTabs(4, {
    attributes: NO_RETRY,
    before: '<script>delete Navigator.prototype.locks</script>',
  })
  const sender = tabs[3]
  expect(await sender.evaluate(() => el.mechanism.election)).toBe('heartbeat')
  await sender.evaluate(() => startCounting())
  for (const leader of tabs.slice(0, 2)) {
    await leads(leader)
    await leader.reload()
    await trafficFlows(server)
  }
  const sent = await stopAndDrain(sender, server)
  expect([server.messages, server.admitted]).toEqual([range(sent), 3])
})
