import { errorCodesOf, expect, hasStatus, leads, test, until } from '../support/fixtures.js'

test('lead="prefer" takes the lead past those who wait, and lead="never" does not take it @main', async ({
  openTabs,
  server,
}) => {
  const [never] = await openTabs(1, { attributes: 'lead="never"', status: 'offline' })
  await never.evaluate(() => el.relay('kept'))
  expect([await never.evaluate(() => el.transact('unsent')), server.admitted]).toEqual([false, 0])

  await openTabs(2)
  const [eager] = await openTabs(1, { attributes: 'lead="prefer"' })
  await leads(eager)
  await eager.evaluate(() => el.relay('led'))
  await until(() => [server.messages, server.admitted, server.sockets()]).toEqual([['kept', 'led'], 2, 1])
  expect(await never.evaluate(() => changes)).not.toContain('leader')
})

test("a leader whose page's CSP forbids the socket says why, and hands over @main", async ({
  openTabs,
  server,
}) => {
  const [blocked] = await openTabs(1, {
    url: `${server.url}?token=secret`,
    headers: { 'content-security-policy': "connect-src 'none'" },
    status: 'offline',
  })
  await blocked.evaluate(() => el.relay('kept'))
  const [{ code, text }] = await blocked.evaluate(() => errors)
  expect([code, text.includes('CSP'), text.includes('secret')]).toEqual(['bad-url', true, false])

  const [able] = await openTabs(1, { url: `${server.url}?token=secret` })
  await leads(able)
  await hasStatus(blocked, 'online')
  expect(await blocked.evaluate(() => el.transact('through'))).toEqual({ echo: 'through' })
  expect(server.messages).toEqual(['kept'])
})

test('a follower that has waited hours for the lock raises no error, and takes over when the leader closes @chromium', async ({
  openTabs,
  context,
}) => {
  await context.clock.install()
  const [leader, follower] = await openTabs(2)
  // If the clock jumped while the follower was waiting for the leader to answer a probe, that wait would time out.
  // So the clock jumps just after an answer has come in.
  await follower.evaluate(async () => {
    await el.transact('first')
    await globalThis.__pwClock.controller.fastForward(10 * 3_600_000)
  })
  expect(await follower.evaluate(() => el.transact('still'))).toEqual({ echo: 'still' })
  expect(await follower.evaluate(() => el.leader)).toBe(false)
  await leader.close()
  await leads(follower)
  expect(await errorCodesOf(follower)).toEqual([])
})
