import {
  ALL,
  caughtUp,
  crash,
  expect,
  freeze,
  hide,
  idOf,
  leads,
  messagesOf,
  pause,
  PROBE,
  seenIn,
  sees,
  settles,
  test,
  until,
  visitCacheWhile,
} from '../support/features.js'

const join = (name, listens = true) => `
  window.seen = []
  window.stop = new AbortController()
  window.here = StationClient.presence(el, { name: '${name}', meta: { page: 1 }, signal: window.stop.signal })
  for (const type of ['join', 'leave']) here.addEventListener(type, ({ detail }) => seen.push(type + ' ' + detail.name))
  if (${listens}) here.addEventListener('message', ({ detail }) => seen.push(detail))`

const peersOf = (tab, field = 'name') =>
  until(() => tab.evaluate((field) => here.peers.map((peer) => peer[field]), field))

const clearSeen = (tab) =>
  tab.evaluate(() => {
    seen.length = 0
  })

/** Opens a tab for each name, and waits until all know each other. */
async function openNamed(openTabs, names, options) {
  const tabs = []
  for (const name of names) tabs.push(...(await openTabs(1, { ...options, script: join(name) })))
  for (const [index, tab] of tabs.entries()) await peersOf(tab).toEqual(names.toSpliced(index, 1))
  for (const tab of tabs) await clearSeen(tab)
  return tabs
}

test('each tab lists the others, and hears them join, change and leave, with no message event @main', async ({
  openTabs,
  server,
}) => {
  const [a] = await openTabs(1, { script: join('a') })
  const [b] = await openTabs(1, { script: join('b') })
  await until(() => b.evaluate(() => here.peers)).toEqual([
    { id: await idOf(a), name: 'a', meta: { page: 1 }, leader: true, visible: expect.any(Boolean) },
  ])
  await b.evaluate(() =>
    here.addEventListener('change', ({ detail }) => {
      window.changed = detail.meta
    }),
  )
  await a.evaluate(() => here.update({ meta: { page: 2 } }))
  await until(() => b.evaluate(() => window.changed)).toEqual({ page: 2 })

  const [c] = await openTabs(1, { script: join('c') })
  await peersOf(c).toEqual(['a', 'b'])
  await a.close()
  await leads(b)
  await peersOf(c, 'leader').toEqual([true])
  await sees(b).toEqual(['join a', 'join c', 'leave a'])
  expect([await messagesOf(b), await messagesOf(c), server.messages]).toEqual([[], [], []])
})

test('a crashed follower, and then a crashed leader, leave the list', async ({ openTabs }) => {
  const [a, b, c] = await openNamed(openTabs, ['a', 'b', 'c'])
  await crash(c)
  await sees(a).toEqual(['leave c'])
  await crash(a)
  await sees(b).toEqual(['leave c', 'leave a'])
})

test('a hidden tab stays listed, through liveness checks and throttled timers, and says that it is hidden @chromium', async ({
  openTabs,
}) => {
  const [a, b, c] = await openNamed(openTabs, ['a', 'b', 'c'])
  await hide(b)
  await hide(a)
  // `hide` freezes a tab on the way, so each of the two leaves and joins once.
  await until(async () => (await seenIn(c)).toSorted()).toEqual(['join a', 'join b', 'leave a', 'leave b'])
  await peersOf(c, 'visible').toEqual([false, false])
  await clearSeen(c)
  // Five throttled timers in a row take longer than two of the group's liveness checks.
  await b.evaluate(async () => {
    for (let count = 0; count < 5; count++) await new Promise((resolve) => setTimeout(resolve, 1000))
  })
  await c.evaluate(() => Promise.all([here.send('a', 'still there?'), here.send('b', 'and you?')]))
  expect(await seenIn(c)).toEqual([])
})

test('a frozen tab leaves, and on its return learns who came and went @chromium', async ({ openTabs }) => {
  const [a, b, c] = await openNamed(openTabs, ['a', 'b', 'c'])
  const resume = await freeze(b)
  await sees(a).toEqual(['leave b'])
  await c.close()
  await openTabs(1, { script: join('d') })
  await resume()
  await sees(b).toEqual(['join d', 'leave c'])
  await peersOf(a).toEqual(['b', 'd'])
})

test('a tab with presence goes into the back/forward cache, and comes back @chromium', async ({
  openTabs,
  site,
}) => {
  const [a, b] = await openNamed(openTabs, ['a', 'b'])
  await visitCacheWhile(b, site, () => sees(a).toEqual(['leave b']))
  await sees(a).toEqual(['leave b', 'join b'])
  await until(() => messagesOf(a)).toEqual([{ persisted: true }])
})

test('a direct message reaches one peer, by name or id, and says who sent it @main', async ({
  openTabs,
  server,
}) => {
  const [a, b, c] = await openNamed(openTabs, ['a', 'b', 'c'])
  await b.evaluate(() =>
    here.addEventListener('message', ({ from }) => {
      window.sender = from
    }),
  )
  await a.evaluate((id) => Promise.all([here.send('b', 0), here.send(id, { by: 'id' })]), await idOf(b))
  expect(await b.evaluate(() => [seen, window.sender])).toEqual([[0, { by: 'id' }], await idOf(a)])
  await caughtUp(a, c)
  expect([await seenIn(c), await messagesOf(b), server.messages]).toEqual([
    [],
    [expect.stringMatching(/^mark/)],
    [],
  ])
})

test('a message to an unknown or departed peer is refused, and one to a peer that goes is interrupted', async ({
  openTabs,
}) => {
  const [a, b] = await openNamed(openTabs, ['a', 'b'])
  const [deaf] = await openTabs(1, { script: join('deaf', false) })
  const id = await idOf(b)
  await b.close()
  await peersOf(a).toEqual(['deaf'])
  for (const target of ['nobody', 'b', id])
    expect(await a.evaluate((target) => refusal(() => here.send(target, 1)), target)).toEqual({
      code: 'refused',
      text: expect.stringContaining(`No peer is called "${target}"`),
    })
  expect(await a.evaluate(() => refusal(() => here.send('deaf', { f() {} })))).toMatchObject({
    code: 'bad-message',
  })

  await a.evaluate(() => track('slow', here.send('deaf', 1, { timeoutMs: 50 })))
  await settles(a, 'slow').toEqual({ error: 'interrupted' })
  await a.evaluate(() => track('cut', here.send('deaf', 2, { timeoutMs: 1e6 })))
  await deaf.close()
  await settles(a, 'cut').toEqual({ error: 'interrupted' })
})

test('a page opens a tab and hands it data, though that tab listens late @main', async ({ openTabs }) => {
  const [opener] = await openTabs(1, { script: join('opener') })
  await opener.evaluate(() =>
    track(
      'handed',
      here.waitFor('editor').then(({ id }) => here.send(id, { draft: 'Dear' })),
    ),
  )
  const [editor] = await openTabs(1, { script: join('editor', false) })
  await peersOf(opener).toEqual(['editor'])
  await caughtUp(opener, editor)
  expect(await opener.evaluate(() => outcomes.handed)).toBe('pending')
  expect(
    await editor.evaluate(
      () => new Promise((resolve) => here.addEventListener('message', ({ detail }) => resolve(detail))),
    ),
  ).toEqual({ draft: 'Dear' })
  await settles(opener, 'handed').toEqual({})
})

test('a tab can send in its first line, before it has heard of anyone', async ({ openTabs }) => {
  const [a] = await openTabs(1, { script: join('a') })
  await openTabs(1, { script: `${join('b')}; here.send('a', 'first')` })
  await sees(a).toEqual(['join b', 'first'])
})

test('a duplicated tab is a new member, and the newest of its name', async ({ visit, site, context }) => {
  const first = await visit(
    site.add(`${ALL}<station-client></station-client>${PROBE}<script>${join('twin')}</script>`),
  )
  const opened = context.waitForEvent('page')
  // Like a duplicated tab, the new one gets the same address and a copy of sessionStorage.
  await first.evaluate(() => {
    open(location.href)
  })
  const second = await opened
  await peersOf(first).toEqual(['twin'])
  const other = await visit(
    site.add(`${ALL}<station-client></station-client>${PROBE}<script>${join('other')}</script>`),
  )
  await peersOf(other, 'id').toEqual([await idOf(first), await idOf(second)])
  await other.evaluate(() => here.send('twin', 'which?'))
  expect([(await seenIn(first)).includes('which?'), (await seenIn(second)).includes('which?')]).toEqual([
    false,
    true,
  ])
})

test('a hung leader stays listed, and is no longer the leader once it is replaced', async ({
  openTabs,
  election,
}) => {
  test.skip(election !== 'locks', 'Without locks a hung member counts as gone.')
  const [a, b, c] = await openNamed(openTabs, ['a', 'b', 'c'])
  await c.evaluate(() => {
    el.lead = 'never'
  })
  await pause(a)
  await b.evaluate(() => el.relay('anyone?'))
  await peersOf(c, 'leader').toEqual([false, true])
})

test('presence follows its element to another group, and stops on its signal @main', async ({ openTabs }) => {
  const [a, b] = await openNamed(openTabs, ['a', 'b'])
  const [c] = await openTabs(1, { attributes: 'group="other"', script: join('c') })
  await b.evaluate(() => {
    el.group = 'other'
  })
  await sees(b).toEqual(['leave a', 'join c'])
  await sees(a).toEqual(['leave b'])
  await b.evaluate(() => {
    track('waiting', here.waitFor('nobody'))
    window.stop.abort()
  })
  await sees(c).toEqual(['join b', 'leave b'])
  await settles(b, 'waiting').toEqual({ error: 'closed' })
})
