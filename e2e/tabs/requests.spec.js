import { once } from 'node:events'
import { WebSocketServer } from 'ws'
import {
  crash,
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

const settles = (tab, name) => until(() => outcomeOf(tab, name))
const startRequest = (tab, name, message = name, options) =>
  tab.evaluate(
    ([name, message, options]) => track(name, el.transact(message, options)),
    [name, message, options],
  )

/** Shows that the client still works, and that all it was going to send before has been sent. */
async function roundTrip(tab) {
  expect(await tab.evaluate(() => el.whenOnline().then(() => el.transact('last')))).toEqual({ echo: 'last' })
}

for (const [role, index] of [
  ['leader', 0],
  ['follower', 1],
]) {
  test.describe(`a request from a ${role}`, () => {
    async function connecting(openTabs, server) {
      server.stall()
      const tabs = await openTabs(2, { status: 'connecting' })
      await until(server.stalledCount).toBe(1)
      return tabs[index]
    }

    async function inFlight(openTabs, server, options) {
      const tabs = await openTabs(3)
      await startRequest(tabs[index], 'held', { hold: true }, options)
      await until(() => server.requests).toEqual([{ hold: true }])
      return tabs
    }

    for (const codec of ['msgpack', 'json']) {
      test(`resolves with its response, which raises no message event (${codec}) @main`, async ({
        openTabs,
        server,
      }) => {
        const tabs = await openTabs(2, { attributes: `codec="${codec}"` })
        await startRequest(tabs[index], 'slow', { hold: true })
        await startRequest(tabs[index], 'quick')
        await settles(tabs[index], 'quick').toEqual({ value: { echo: 'quick' } })
        server.answerHeld()
        await settles(tabs[index], 'slow').toEqual({ value: { echo: { hold: true } } })
        server.push('end')
        for (const tab of tabs) await until(() => messagesOf(tab)).toEqual(['end'])
      })
    }

    /** Runs in the page. Gives the request's result, or 'late' if it has not settled by the time that a timer fires. */
    const atOnce = () =>
      Promise.race([el.transact('never'), new Promise((resolve) => setTimeout(resolve, 0, 'late'))])

    test('resolves false at once without a URL', async ({ openTabs }) => {
      const tabs = await openTabs(2, { url: '', status: 'local' })
      expect(await tabs[index].evaluate(atOnce)).toBe(false)
    })

    test('resolves false at once while offline, and is not sent later', async ({ openTabs, server }) => {
      await server.down()
      const tabs = await openTabs(2, { status: 'offline' })
      expect(await tabs[index].evaluate(atOnce)).toBe(false)
      await server.up()
      await roundTrip(tabs[index])
      expect(server.requests).toEqual(['last'])
    })

    test('resolves false at once after close()', async ({ openTabs, server }) => {
      const tabs = await openTabs(2)
      await tabs[index].evaluate(() => el.close())
      expect(await tabs[index].evaluate(atOnce)).toBe(false)
      await leads(tabs[1 - index])
      await roundTrip(tabs[1 - index])
      expect(server.requests).toEqual(['last'])
    })

    test('made while connecting is sent when the attempt succeeds', async ({ openTabs, server }) => {
      const tab = await connecting(openTabs, server)
      await startRequest(tab, 'early')
      expect(await outcomeOf(tab, 'early')).toBe('pending')
      server.unstall({ admit: true })
      await settles(tab, 'early').toEqual({ value: { echo: 'early' } })
    })

    test('made while connecting resolves false when the attempt fails, and is not sent later', async ({
      openTabs,
      server,
    }) => {
      const tab = await connecting(openTabs, server)
      await startRequest(tab, 'early')
      server.unstall({ admit: false })
      await settles(tab, 'early').toEqual({ value: false })
      await roundTrip(tab)
      expect(server.requests).toEqual(['last'])
    })

    test("aborted before it is sent rejects with the signal's reason, and is never sent", async ({
      openTabs,
      server,
    }) => {
      const tab = await connecting(openTabs, server)
      await tab.evaluate(() => {
        const controller = new AbortController()
        track('already', el.transact('already', { signal: AbortSignal.abort('too late') }))
        track('waiting', el.transact('waiting', { signal: controller.signal }))
        controller.abort('never mind')
      })
      await settles(tab, 'already').toEqual({ error: 'too late' })
      await settles(tab, 'waiting').toEqual({ error: 'never mind' })
      server.unstall({ admit: true })
      await roundTrip(tab)
      expect(server.requests).toEqual(['last'])
    })

    test('aborted after it is sent rejects, and its response is dropped', async ({ openTabs, server }) => {
      const tab = (await openTabs(2))[index]
      await tab.evaluate(() => {
        window.controller = new AbortController()
        track('held', el.transact({ hold: true }, { signal: window.controller.signal }))
      })
      await until(() => server.requests.length).toBe(1)
      await tab.evaluate(() => window.controller.abort('enough'))
      await settles(tab, 'held').toEqual({ error: 'enough' })
      server.answerHeld()
      await roundTrip(tab)
      expect(await messagesOf(tab)).toEqual([])
    })

    test('pending at close() rejects with closed', async ({ openTabs, server }) => {
      const tab = (await inFlight(openTabs, server))[index]
      await tab.evaluate(() => el.close())
      await settles(tab, 'held').toEqual({ error: 'closed' })
    })

    test('rejects with interrupted when the socket is lost, and is not sent again @main', async ({
      openTabs,
      server,
    }) => {
      const tab = (await inFlight(openTabs, server))[index]
      server.cut()
      await settles(tab, 'held').toEqual({ error: 'interrupted' })
      await roundTrip(tab)
      expect(server.requests).toEqual([{ hold: true }, 'last'])
    })

    test('older than ttlMs still gets its response', async ({ openTabs, server }) => {
      const tab = (await inFlight(openTabs, server, { ttlMs: 1 }))[index]
      const sentBy = await tab.evaluate(() => Date.now())
      await until(() => tab.evaluate(() => Date.now())).toBeGreaterThan(sentBy + 1)
      await roundTrip(tab)
      server.answerHeld()
      await settles(tab, 'held').toEqual({ value: { echo: { hold: true } } })
    })

    test('whose response is false rejects, since false means that nothing was sent', async ({ openTabs }) => {
      const tab = (await openTabs(2))[index]
      await startRequest(tab, 'false', { answer: false })
      await settles(tab, 'false').toEqual({ error: 'bad-frame' })
    })

    if (role === 'leader') return

    for (const [how, lose] of [
      ['closes', (tab) => tab.close()],
      ['crashes', crash],
    ]) {
      test(`rejects with interrupted when the leader ${how}, and is not sent again`, async ({
        openTabs,
        server,
      }) => {
        const [leader, successor, other] = await inFlight(openTabs, server)
        await startRequest(other, 'held', { hold: 2 })
        await until(() => server.requests.length).toBe(2)
        await lose(leader)
        for (const tab of [successor, other]) await settles(tab, 'held').toEqual({ error: 'interrupted' })
        await roundTrip(other)
        expect(server.requests).toEqual([{ hold: true }, { hold: 2 }, 'last'])
      })
    }

    test('made during a hand-over is sent by the next leader @main', async ({ openTabs, server }) => {
      const [leader, , tab] = await openTabs(3)
      server.stall()
      await leader.close()
      await hasStatus(tab, 'connecting')
      await startRequest(tab, 'between')
      await until(server.stalledCount).toBe(1)
      server.unstall({ admit: true })
      await settles(tab, 'between').toEqual({ value: { echo: 'between' } })
    })

    test('aborted while the leader is busy is not sent when the leader gets to it', async ({
      openTabs,
      server,
    }) => {
      const [leader, tab] = await openTabs(2)
      // Move the leader's clock on, so that the pause below seems to it to have lasted five seconds.
      await leader.evaluate(() => {
        const now = Date.now
        Date.now = () => now() + 5000
      })
      const wake = await pause(leader)
      await tab.evaluate(() => {
        window.controller = new AbortController()
        track('late', el.transact('late', { signal: window.controller.signal }))
      })
      await tab.evaluate(() => window.controller.abort('gave up'))
      await wake()
      await roundTrip(tab)
      expect(server.requests).toEqual(['last'])
    })
  })
}

test('the code that awaits a response runs before the next push, in the middle of a burst too', async ({
  openTabs,
}) => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(server, 'listening')
  const burst = (middle) => [...range(200), middle, ...range(200)]
  server.on('connection', (socket) =>
    socket.on('message', (data) => {
      const response = ['station-client-response', JSON.parse(data)[1], 'answered']
      for (const value of burst(response)) socket.send(JSON.stringify(value))
    }),
  )
  const tabs = await openTabs(2, {
    url: `ws://127.0.0.1:${server.address().port}`,
    attributes: 'codec="json"',
  })
  for (const requester of tabs) {
    for (const tab of tabs) await tab.evaluate(() => (heard.length = 0))
    await requester.evaluate(() => el.transact('state').then((message) => heard.push({ message })))
    for (const tab of tabs)
      await until(() => messagesOf(tab)).toEqual(
        burst('answered').filter((n) => n !== 'answered' || tab === requester),
      )
  }
  for (const socket of server.clients) socket.terminate()
  server.close()
})
