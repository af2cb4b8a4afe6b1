import {
  errorCodesOf,
  expect,
  hasStatus,
  leads,
  messagesOf,
  SCRIPT,
  test,
  until,
} from '../support/features.js'

const attributes = 'worker="/dist/station-client.worker.js"'
/** Every change of role or status in these tabs, other than going online. */
const disruptionsIn = async (tabs) =>
  (await Promise.all(tabs.map((tab) => tab.evaluate(() => changes))))
    .flat()
    .filter((change) => change !== 'online')

test.describe('with the small script', () => {
  test.use({ embed: SCRIPT })

  test('the worker holds the only socket from the start, and tabs come and go without a hand-over @main', async ({
    openTabs,
    server,
  }) => {
    const [a, b] = await openTabs(2, { attributes })
    const answer = await a.evaluate(() => {
      el.relay('up')
      return el.transact('ask')
    })
    expect(answer).toEqual({ echo: 'ask' })
    expect(await disruptionsIn([a, b])).toEqual([])
    await a.close()
    server.push('down')
    await until(() => messagesOf(b)).toEqual(['up', 'down'])
    expect([server.messages, server.upgrades.length, await disruptionsIn([b])]).toEqual([['up'], 1, []])
  })

  async function reloadAndAsk(tab) {
    await tab.reload()
    await hasStatus(tab, 'online')
    expect(await tab.evaluate(() => el.transact('again'))).toEqual({ echo: 'again' })
    expect(await tab.evaluate(() => [el.leader, errors])).toEqual([false, []])
  }

  test('the socket survives the reload of the only tab @chromium', async ({ openTabs, server }) => {
    const [tab] = await openTabs(1, { attributes })
    await reloadAndAsk(tab)
    expect(server.upgrades).toHaveLength(1)
  })

  test('a worker leads after the reload of the only tab, even if the browser ended the previous worker @main', async ({
    openTabs,
    server,
  }) => {
    const [tab] = await openTabs(1, { attributes })
    await reloadAndAsk(tab)
    await until(server.sockets).toBe(1)
  })

  test('the worker takes the lead from a tab that has no worker attribute', async ({ openTabs, server }) => {
    const [plain] = await openTabs(1)
    const [tab] = await openTabs(1, { attributes })
    await until(() => plain.evaluate(() => [el.leader, el.status])).toEqual([false, 'online'])
    expect(await tab.evaluate(() => [el.leader, errors])).toEqual([false, []])
    await until(server.sockets).toBe(1)
  })

  test('each group has its own socket, which the worker closes once all its tabs have left', async ({
    openTabs,
    server,
  }) => {
    const [tab] = await openTabs(1, { attributes: `${attributes} group="ada"` })
    await tab.evaluate(() => {
      el.group = 'bob'
      return el.whenOnline()
    })
    expect([server.admitted, await tab.evaluate(() => el.leader)]).toEqual([2, false])
    await expect.poll(server.sockets, { timeout: 30_000 }).toBe(1)
    expect(await tab.evaluate(() => el.transact('as bob'))).toEqual({ echo: 'as bob' })
    expect(server.admitted).toBe(2)
  })

  test("the worker takes the latest tab's protocols, and so gets past a refusal", async ({
    openTabs,
    server,
  }) => {
    server.closeWith = 1008
    await openTabs(1, { attributes: `${attributes} protocols="stale"`, status: 'offline' })
    server.closeWith = undefined
    const [tab] = await openTabs(1, { attributes: `${attributes} protocols="fresh"` })
    expect([server.upgrades.at(-1).protocols, await tab.evaluate(() => el.leader)]).toEqual(['fresh', false])
  })

  /** Each way in which the worker can fail: the page's options, and the codes of the errors that a tab then raises. */
  const failures = {
    'there is no SharedWorker @main': () => ({
      options: { attributes, before: '<script>delete window.SharedWorker</script>' },
      codes: [],
    }),
    'its script is missing @main': () => ({
      options: { attributes: 'worker="/missing.js"' },
      codes: ['bad-option'],
    }),
    'its address is invalid': () => ({
      options: { attributes: 'worker="http://["' },
      codes: ['bad-option'],
    }),
    'Trusted Types forbid its address @chromium': () => ({
      options: {
        attributes,
        before: `<script>document.head.append(Object.assign(document.createElement('meta'),
          { httpEquiv: 'Content-Security-Policy', content: "require-trusted-types-for 'script'" }))</script>`,
      },
      codes: ['bad-option'],
    }),
    'its script never answers': (site) => ({
      options: { attributes: `worker="${site.add('void 0', { path: '/mute.js' })}"` },
      codes: ['bad-option'],
    }),
    'it lacks the handshake that the page has': () => ({
      options: { attributes, script: 'el.handshake = () => ({})' },
      codes: ['bad-option'],
    }),
  }
  for (const [failure, setUp] of Object.entries(failures))
    test(`the tabs lead as usual where ${failure}`, async ({ openTabs, site, server }) => {
      const { options, codes } = setUp(site)
      const [first, second] = await openTabs(2, options)
      await leads(first)
      expect(await second.evaluate(() => el.transact('ask'))).toEqual({ echo: 'ask' })
      await until(() => errorCodesOf(first)).toEqual(codes)
      expect(await disruptionsIn([first])).not.toContain('offline')
      await until(server.sockets).toBe(1)
    })
})

test('a worker of your own brings its handshake and its methods, and a tab takes over when it ends @main', async ({
  openTabs,
  site,
  server,
}) => {
  const worker = site.add(
    `import { sharedLeader, whileLeader } from '/dist/index.js'
    sharedLeader({ handshake: () => ({ url: '${server.url}?token=1' }) }, (station) =>
      whileLeader(station, () => ({ where: () => self.constructor.name, end() { setTimeout(close) } })))`,
    { path: '/own.js' },
  )
  const [tab] = await openTabs(1, { attributes: `worker="${worker}"` })
  expect(await tab.evaluate(() => StationClient.callLeader(el, 'where'))).toBe('SharedWorkerGlobalScope')
  expect(server.upgrades.map(({ url }) => url)).toEqual(['/room?token=1'])
  await tab.evaluate(() => StationClient.callLeader(el, 'end'))
  await leads(tab)
  await hasStatus(tab, 'online')
})
