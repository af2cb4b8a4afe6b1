import { crash, errorCodesOf, expect, hasStatus, leads, test, until } from '../support/fixtures.js'

/** A page that gives its element a handshake, and then its address. */
const withHandshake = (server, handshake, rest) => ({
  url: '',
  script: `const url = '${server.url}'; el.handshake = ${handshake}; el.url = url`,
  ...rest,
})

test('each attempt and each leader has a fresh token, and retries go on when fetching one fails @main', async ({
  openTabs,
  server,
}) => {
  const handshake = `async () => {
    window.tokens = (window.tokens ?? 0) + 1
    const token = window.tokens
    if (token === 1) throw new Error('No answer from /login?password=secret')
    return { url: url + '?token=' + token, protocols: ['token.' + token], first: [{ token }] }
  }`
  const [leader, successor] = await openTabs(2, withHandshake(server, handshake))
  expect(await leader.evaluate(() => errors)).toMatchObject([
    { code: 'bad-option', text: expect.stringContaining('(No answer from /login)') },
  ])
  await until(() => server.messages).toHaveLength(1)
  server.cut()
  await until(() => server.messages).toHaveLength(2)
  await successor.evaluate(() => {
    window.tokens = 100
  })
  await leader.evaluate(() => el.close())

  const tokens = [2, 3, 101]
  await until(() => server.messages).toEqual(tokens.map((token) => ({ token })))
  expect(server.upgrades).toMatchObject(
    tokens.map((n) => ({ url: `/room?token=${n}`, protocols: `token.${n}` })),
  )
})

test("the handshake's `first`, the subscriptions and the queue go out in that order, under each leader @main", async ({
  openTabs,
  server,
}) => {
  await server.down()
  const page = withHandshake(server, `() => ({ first: ['hello'] })`, { status: 'offline' })
  const [leader, successor, holder] = await openTabs(3, page)
  await holder.evaluate(() => el.relay('queued'))
  for (const tab of [successor, holder])
    await tab.evaluate(() => {
      el.subscribe('join', { unsubscribe: 'leave' })
    })
  await server.up()
  await holder.evaluate(() => el.reconnect())
  await until(() => server.messages).toEqual(['hello', 'join', 'queued'])

  server.messages.length = 0
  await leader.evaluate(() => el.close())
  await leads(successor)
  await holder.evaluate(() => el.relay('later'))
  await until(() => server.messages).toEqual(['hello', 'join', 'later'])
})

test('unsubscribe is sent when the last holder has gone, even by crashing', async ({ openTabs, server }) => {
  const [leader, first, last] = await openTabs(3)
  for (const tab of [first, last])
    await tab.evaluate(() => {
      el.subscribe('join', { unsubscribe: 'leave' })
      return el.transact('held')
    })
  await first.close()
  await leader.evaluate(() => el.relay('one is left'))
  await until(() => server.messages).toEqual(['join', 'one is left'])
  await crash(last)
  await until(() => server.messages).toEqual(['join', 'one is left', 'leave'])
})

test('setting a handshake after a refused attempt makes the client connect again', async ({
  openTabs,
  server,
}) => {
  server.closeWith = 1008
  const [tab] = await openTabs(1, { status: 'offline' })
  server.closeWith = undefined
  await tab.evaluate(() => {
    el.handshake = () => ({ first: ['hello'] })
  })
  await until(() => server.messages).toEqual(['hello'])
})

test("when one tab changes user, none of the previous user's messages is sent as the new user", async ({
  openTabs,
  server,
}) => {
  await server.down()
  const handshake = `() => ({ url: url + '?user=' + el.group, first: [el.group] })`
  const page = withHandshake(server, handshake, { attributes: 'group="ann"', status: 'offline' })
  const [changing, staying] = await openTabs(2, page)
  // Ann's other tab cannot reach the station yet, so all that arrives is on Bob's socket.
  await staying.evaluate(() => {
    window.handshake = el.handshake
    el.handshake = () => Promise.reject(new Error('Signed out.'))
  })
  await changing.evaluate(() => {
    el.subscribe("ann's inbox")
    el.relay("ann's")
    el.group = 'bob'
    el.relay("bob's")
  })
  await leads(staying)
  await server.up()
  await changing.evaluate(() => el.reconnect())
  await hasStatus(changing, 'online')
  await changing.evaluate(() => el.relay('end'))
  await until(() => server.messages).toEqual(['bob', "bob's", 'end'])
  expect(await errorCodesOf(changing)).toEqual(['closed'])

  await staying.evaluate(() => {
    el.handshake = window.handshake
    el.reconnect()
  })
  await until(() => server.messages.slice(3)).toEqual(['ann', "ann's"])
})
