import { expect, idOf, leads, SCRIPT, seenIn, test, until } from '../support/features.js'

test.use({ embed: SCRIPT })

/** Collects the debug log's lines in `seen`. */
const before = `<script>window.seen = []; console.info = (_, line) => seen.push(line)</script>`

test('debug logs elections, connections and traffic, and never a token, wherever the token was given @main', async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2, {
    before,
    url: `${server.url}?token=SECRET`,
    attributes: 'debug group="SECRET" protocols="SECRET"',
    script: `el.handshake = () => ({ first: [{ token: 'SECRET' }] })`,
  })
  const [leaderId, id] = [await idOf(leader), await idOf(follower)]
  await follower.evaluate(() => {
    el.relay({ token: 'SECRET' })
    return el.transact('SECRET')
  })
  const earlier = await seenIn(leader)
  await leader.close()
  await leads(follower)
  await server.down()
  const log = until(async () => (await seenIn(follower)).join('\n'))
  await log.toContain('status offline, failures 1')
  for (const line of [
    `${leaderId}: status online`,
    'this member: relays 1, to station 1 (14 B)',
    `${leaderId}: from station 1 (`,
    `${leaderId}: leaves`,
    'this member: leads',
  ])
    await log.toContain(`station-client ${id}: ${line}`)
  expect(earlier.join('\n')).toContain(`${id}: joins`)
  expect([...earlier, ...(await seenIn(follower))].join()).not.toContain('SECRET')
})

test('nothing is logged until debug is turned on, which needs no new engine', async ({
  openTabs,
  server,
}) => {
  const [tab] = await openTabs(1, { before })
  await tab.evaluate(() => el.transact('quiet'))
  expect(await seenIn(tab)).toEqual([])
  await tab.evaluate(() => {
    el.toggleAttribute('debug')
    return el.transact('loud')
  })
  expect([(await seenIn(tab)).length > 0, server.admitted]).toEqual([true, 1])
})
