import {
  caughtUp,
  errorCodesOf,
  expect,
  freeze,
  hasStatus,
  messagesOf,
  SCRIPT,
  PROBE,
  sees,
  until,
  visitCacheWhile,
} from '../support/features.js'
import { frameOf, test } from '../support/frames.js'

const share = (options = '{}') =>
  `window.state = StationClient.sharedState(el, 'test', { count: 0 }, ${options})`
const stateOf = (tab) => until(() => tab.evaluate(() => state.get()))
const set = (tab, patch) => tab.evaluate((patch) => state.ready.then(() => state.set(patch)), patch)

test('tabs that write at once converge, a newcomer builds on their state, and the station hears nothing @main', async ({
  openTabs,
  server,
}) => {
  const tabs = await openTabs(3, { script: share() })
  await Promise.all(tabs.map((tab, index) => set(tab, { [index]: index, count: 10, common: index })))
  const common = expect.any(Number)
  await stateOf(tabs[0]).toEqual({ 0: 0, 1: 1, 2: 2, count: 10, common })
  tabs.push(
    ...(await openTabs(1, {
      script: `${share()}; state.set(({ count }) => ({ count: count + 1 })); state.delete('1')`,
    })),
  )
  await stateOf(tabs[0]).toEqual({ 0: 0, 2: 2, count: 11, common })
  const agreed = await tabs[0].evaluate(() => state.get())
  for (const tab of tabs) await stateOf(tab).toEqual(agreed)
  expect([await messagesOf(tabs[0]), await errorCodesOf(tabs[0]), server.messages]).toEqual([[], [], []])
})

test('persist outlives the last tab, also for a write just before it leaves @main', async ({
  openTabs,
  site,
}) => {
  const script = share('{ persist: true }')
  const [first] = await openTabs(1, { script })
  await set(first, { count: 1 })
  await first.goto(site.add('<p>Elsewhere'))
  const [second] = await openTabs(1, { script: `${script}; window.seen = [state.get()]` })
  await sees(second).toEqual([{ count: 1 }])

  // The other open tab does not have this state and never answers, so this page leaves before it has caught up.
  const [third] = await openTabs(1)
  await third.evaluate((address) => {
    StationClient.sharedState(el, 'login', {}, { persist: true }).set({ user: 'ann' })
    location.href = address
  }, site.add('<p>Logged in'))
  await until(() => second.evaluate(() => Object.values(localStorage).join())).toContain('ann')
})

test('persist keeps the writes of two tabs that leave before they have heard each other', async ({
  openTabs,
}) => {
  const script = share('{ persist: true }')
  const tabs = await openTabs(2, { script })
  for (const tab of tabs) await tab.evaluate(() => state.ready)
  // Each tab is inside one long task at that moment, so neither sees what the other stores.
  const writeAndLeave = ([key, moment]) => {
    localStorage.getItem('anything')
    while (Date.now() < moment);
    state.set({ [key]: true })
    el.client.close()
  }
  const moment = Date.now() + 500
  await Promise.all(tabs.map((tab, index) => tab.evaluate(writeAndLeave, [index, moment])))
  const [next] = await openTabs(1, { script })
  await stateOf(next).toEqual({ 0: true, 1: true, count: 0 })
})

test('a state follows its element to another group, and brings nothing along', async ({ openTabs }) => {
  const options = { script: share('{ persist: true }') }
  const [first, second] = await openTabs(2, { ...options, attributes: 'group="ann"' })
  const [bob] = await openTabs(1, { ...options, attributes: 'group="bob"' })
  await set(first, { count: 1, secret: 'ann' })
  await stateOf(second).toEqual({ count: 1, secret: 'ann' })
  const afterMove = await second.evaluate(() => {
    el.group = 'bob'
    state.set({ moved: true })
    return state.get()
  })
  expect(afterMove).toEqual({ count: 0, moved: true })
  await stateOf(bob).toEqual({ count: 0, moved: true })
  await stateOf(first).toEqual({ count: 1, secret: 'ann' })
})

test('a lone element keeps its state while it is out of the page', async ({ openTabs }) => {
  const [tab] = await openTabs(1, { script: share() })
  await set(tab, { count: 1 })
  await tab.evaluate(() => el.remove())
  await tab.evaluate(() => {
    state.set({ away: true })
    document.body.append(el)
  })
  await hasStatus(tab, 'online')
  await stateOf((await openTabs(1, { script: share() }))[0]).toEqual({ count: 1, away: true })
})

test('a tab that was frozen or cached catches up before it writes @chromium', async ({ openTabs, site }) => {
  const add = 'state.set(({ count }) => ({ count: count + 1 }))'
  const script = `${share()}
    addEventListener('pageshow', ({ persisted }) => { if (persisted) ${add} })
    document.addEventListener('resume', () => { if (window.frozen) ${add} })`
  const [first, second, third] = await openTabs(3, { script })
  await visitCacheWhile(second, site, () => set(first, { count: 10 }))
  await stateOf(first).toEqual({ count: 11 })
  await third.evaluate(() => {
    window.frozen = true
  })
  const resume = await freeze(third)
  await set(first, { count: 20 })
  await resume()
  await stateOf(first).toEqual({ count: 21 })
})

for (const attributes of ['codec="json"', 'reliable'])
  test(`two browsers share through the station, and merge what they wrote in an outage (${attributes})`, async ({
    openTabs,
    browser,
    server,
    site,
    visit,
  }) => {
    // The leader's page has no features.
    const leader = await visit(
      site.add(`${SCRIPT}<station-client url="${server.url}" ${attributes}></station-client>${PROBE}`),
    )
    await hasStatus(leader, 'online')
    const [here] = await openTabs(1, { attributes, script: share('{ station: true }') })
    await here.evaluate(() => state.set({ count: 1, when: new Date(5) }))
    const there = await browser.newPage()
    await there.goto(here.url())
    await stateOf(there).toEqual({ count: 1, when: new Date(5) })

    await server.down()
    for (const tab of [here, there]) await hasStatus(tab, 'offline')
    await Promise.all([set(here, { count: 2 }), there.evaluate(() => state.delete('when'))])
    await server.up()
    for (const tab of [here, there]) await stateOf(tab).toEqual({ count: 2 })
    await set(there, { count: 3 })
    await stateOf(here).toEqual({ count: 3 })
    expect(await Promise.all([leader, here, there].map(messagesOf))).toEqual([[], [], []])
    await there.close()
  })

test("a guest shares the states that it is allowed, and takes none to its host's next group", async ({
  openHosts,
  openTabs,
  guestPage,
}) => {
  const script = `${share('{ persist: true }')}; window.other = StationClient.sharedState(el, 'other', {})`
  const [host] = await openHosts(1, {
    guest: guestPage(script),
    allow: "{ extensions: ['state:test'] }",
    script: `${script}; other.set({ secret: 1 })`,
  })
  const guest = await frameOf(host)
  await set(host, { count: 1 })
  await stateOf(guest).toEqual({ count: 1 })
  await set(guest, { user: 'ann' })
  await stateOf(host).toEqual({ count: 1, user: 'ann' })
  expect(await guest.evaluate(() => window.other.get())).toEqual({})
  // In a browser that blocks third-party storage, an attempt to save would show as an error instead.
  expect(await guest.evaluate(() => localStorage.length).catch(() => 0)).toBe(0)
  expect(await errorCodesOf(guest)).not.toContain('storage')

  const [bob] = await openTabs(1, {
    attributes: 'group="bob"',
    script: `${share()}; state.set({ count: 5 })`,
  })
  await host.evaluate(() => {
    el.group = 'bob'
  })
  await stateOf(guest).toEqual({ count: 5 })
  await guest.evaluate(() => el.relay('mark', { local: true }))
  await until(() => messagesOf(bob)).toEqual(['mark'])
  await stateOf(bob).toEqual({ count: 5 })
})

for (const station of [true, false])
  test(`a guest's notes ${station ? 'reach' : 'are kept from'} the station with allow.station ${station}`, async ({
    openHosts,
    guestPage,
    server,
  }) => {
    const guest = guestPage(
      `window.port = el.client.extend('mine/notes', { pushed: (note) => seen.push(note) })`,
    )
    const [host] = await openHosts(1, { guest, allow: `{ station: ${station}, extensions: ['mine/notes'] }` })
    const frame = await frameOf(host)
    await frame.evaluate(() => {
      window.port.post('up', 'station')
      el.client.extend('calls', {}).post({ kind: 'wait' }, 'station')
      el.relay({ 'station-client-note': ['state:other', {}] })
    })
    await until(() => errorCodesOf(frame)).toEqual(Array(station ? 2 : 3).fill('refused'))
    await host.evaluate(() => el.relay('last'))
    await until(() => server.messages).toEqual([
      ...(station ? [{ 'station-client-note': ['mine/notes', 'up'] }] : []),
      'last',
    ])
    server.push({ 'station-client-note': ['mine/notes', 'down'] })
    server.push('pushed')
    await until(() => messagesOf(host)).toContain('pushed')
    await caughtUp(host, frame)
    await sees(frame).toEqual(station ? ['down'] : [])
  })
