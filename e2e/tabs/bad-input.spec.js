import { encode } from '@msgpack/msgpack'
import { errorCodesOf, expect, hasStatus, messagesOf, range, test, until } from '../support/fixtures.js'

test('a bad URL gives bad-url without its query, local relays go on, and a good URL fixes it', async ({
  openTabs,
  server,
}) => {
  const [first, second] = await openTabs(2, {
    url: 'ftp://example.invalid/live?token=secret',
    status: 'local',
    before: '<script>logged = []; console.error = (...parts) => logged.push(parts.join())</script>',
  })
  await first.evaluate(() => el.relay('local'))
  await until(() => messagesOf(second)).toEqual(['local'])
  expect(await errorCodesOf(first)).toEqual(['bad-url'])
  const logged = (await Promise.all([first, second].map((tab) => tab.evaluate(() => window.logged)))).flat()
  expect(logged).toEqual([expect.stringContaining('bad-url'), expect.stringContaining('bad-url')])
  expect(logged.join()).not.toContain('secret')

  await first.evaluate((url) => {
    el.url = url
    el.relay('mended')
  }, server.url)
  await until(() => server.messages).toEqual(['mended'])
})

test('a bad option gives bad-option, and its default is used', async ({ openTabs, server }) => {
  const [tab] = await openTabs(1)
  await tab.evaluate(() => {
    el.setAttribute('codec', 'xml')
    el.setAttribute('max-depth', 'deep')
    el.relay({ still: 'works' })
  })
  await until(() => server.messages).toEqual([{ still: 'works' }])
  expect(await errorCodesOf(tab)).toEqual(['bad-option', 'bad-option'])
})

for (const [role, index] of [
  ['leader', 0],
  ['follower', 1],
]) {
  test(`a ${role}'s bad or large value is refused in the caller, and nobody gets it`, async ({
    openTabs,
    server,
  }) => {
    const tabs = await openTabs(2)
    const refusals = await tabs[index].evaluate(async () => {
      let deep = []
      for (let level = 0; level < 100; level++) deep = [deep]
      const values = [
        { cart: [{ tags: new Map() }] },
        { onClick() {} },
        ['station-client-response', 'id', 1],
        new Uint8Array(2 ** 24 + 1),
        deep,
      ]
      const refusals = []
      for (const value of values)
        refusals.push([await refusal(() => el.relay(value)), await refusal(() => el.transact(value))])
      el.relay('fine')
      return refusals
    })
    const twice = (code, text) => range(2).map(() => ({ code, text: expect.stringContaining(text) }))
    expect(refusals).toEqual([
      twice('bad-message', 'message.cart[0].tags is of type Map'),
      twice('bad-message', 'message.onClick is a function'),
      twice('bad-message', 'station-client-'),
      twice('too-large', 'maxMessageBytes'),
      twice('too-large', 'maxDepth'),
    ])
    await until(() => server.messages).toEqual(['fine'])
    await until(() => messagesOf(tabs[1 - index])).toEqual(['fine'])
    expect(server.requests).toEqual([])
  })

  for (const limit of ['max-queue-messages="3"', 'max-queue-bytes="3"']) {
    test(`past ${limit}, a ${role} gets queue-full and other tabs still get the message`, async ({
      openTabs,
      server,
    }) => {
      await server.down()
      const tabs = await openTabs(2, { attributes: limit, status: 'offline' })
      await tabs[index].evaluate(() => [0, 1, 2, 3].forEach((n) => el.relay(n)))
      expect(await tabs[index].evaluate(() => errors)).toMatchObject([{ code: 'queue-full', data: 3 }])
      await until(() => messagesOf(tabs[1 - index])).toEqual([0, 1, 2, 3])

      await server.up()
      await until(() => server.messages).toEqual([0, 1, 2])
      // This push arrives after the leader's watermark for those three, so by then the queue has room.
      server.push('room again')
      await until(() => messagesOf(tabs[index])).toEqual(['room again'])
      await tabs[index].evaluate(() => el.relay(4))
      await until(() => server.messages).toEqual([0, 1, 2, 4])
    })
  }
}

test('a message or response over the limit gives too-large, and the next one arrives', async ({
  openTabs,
  server,
}) => {
  const tabs = await openTabs(2, { attributes: 'max-message-bytes="200"' })
  const request = tabs[1].evaluate(() => refusal(() => el.transact({ hold: true })))
  await until(() => server.requests.length).toBe(1)
  server.requests[0].answer = 'x'.repeat(200)
  server.answerHeld()
  expect(await request).toMatchObject({ code: 'too-large' })

  server.push('x'.repeat(200))
  server.push('small')
  for (const tab of tabs) {
    await until(() => messagesOf(tab)).toEqual(['small'])
    expect(await errorCodesOf(tab)).toEqual(['too-large'])
  }
})

test.describe('from a server that sends anything', () => {
  test.use({ serverKind: 'minimal' })

  test('each bad frame gives bad-frame, text is read leniently, and the socket stays', async ({
    openTabs,
    server,
  }) => {
    const tabs = await openTabs(2)
    const bad = [
      new Uint8Array(),
      '',
      encode({ cut: 'short' }).slice(0, 5),
      Uint8Array.of(0xc1),
      Uint8Array.of(1, 2),
      encode(['station-client-response', 7, 'numeric id']),
    ]
    for (const frame of [
      ...bad,
      encode(['station-client-response', 'nobody asked', 1]),
      '{"as":"json"}',
      'plain words',
      encode('good'),
    ])
      server.pushFrame(frame)
    for (const tab of tabs) {
      await until(() => messagesOf(tab)).toEqual([{ as: 'json' }, 'plain words', 'good'])
      expect(await errorCodesOf(tab)).toEqual(bad.map(() => 'bad-frame'))
      await hasStatus(tab, 'online')
    }
    expect(server.admitted).toBe(1)
  })
})
