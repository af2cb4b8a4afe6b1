import { serveElementModule } from '../support/element-module.js'
import { expect, hasStatus, messagesOf, PROBE, range, SCRIPT, test, until } from '../support/fixtures.js'

const tag = (server, attributes = '') => `<station-client url="${server.url}" ${attributes}></station-client>`

/** Checks that the element goes online, and that a relay reaches the station over the only socket. */
async function expectWorks(tab, server) {
  await hasStatus(tab, 'online')
  await tab.evaluate(() => document.querySelector('station-client').relay('works'))
  await until(() => server.messages).toEqual(['works'])
  expect(server.admitted).toBe(1)
}

test('the script works when loaded after the tag, and twice', async ({ visit, site, server }) => {
  await expectWorks(await visit(site.add(tag(server) + SCRIPT + SCRIPT)), server)
})

test('the module build works alone', async ({ visit, site, server }) => {
  await expectWorks(
    await visit(
      site.add(`${tag(server)}<script type="module" src="${await serveElementModule(site)}"></script>`),
    ),
    server,
  )
})

test('the script works beside the module build', async ({ visit, site, server }) => {
  const module = `<script type="module" src="${await serveElementModule(site)}"></script>`
  await expectWorks(await visit(site.add(SCRIPT + tag(server) + module)), server)
})

test('properties set before the script loads take effect, except for the read-only ones', async ({
  visit,
  site,
  server,
}) => {
  const early = `<script>Object.assign(document.querySelector('station-client'), { url: '${server.url}', codec: 'json', online: 'no' })</script>`
  const tab = await visit(site.add(`<station-client></station-client>${early}${SCRIPT}${PROBE}`))
  await expectWorks(tab, server)
  expect(await tab.evaluate(() => [el.online, el.codec])).toEqual([true, 'json'])
  expect(await tab.evaluate(() => refusal(() => el.relay(NaN)))).toMatchObject({ code: 'bad-message' })
})

test('data-url on the script creates the element, and a saved copy of that page has only one', async ({
  visit,
  site,
  server,
}) => {
  const script = SCRIPT.replace('>', ` data-url="${server.url}" data-codec="json" data-id="live">`)
  const tab = await visit(site.add(`<!doctype html><head>${script}</head><body>Text`))
  await expectWorks(tab, server)
  await expect(tab.locator('station-client#live')).toHaveAttribute('codec', 'json')

  const inBody = await visit(site.add(`<body>${script}`))
  await hasStatus(inBody, 'online')
  const saved = await visit(site.add(await inBody.content()))
  await expect(saved.locator('station-client')).toHaveCount(1)
})

test('the global StationClient is the engine, and joins the same group as the tag', async ({
  openTabs,
  server,
}) => {
  const [tab] = await openTabs(1)
  const answer = await tab.evaluate(async (url) => {
    const engine = new StationClient(url)
    engine.relay('from the engine')
    return [
      await engine.transact('asked'),
      el.client instanceof StationClient,
      typeof StationClient.StationError,
    ]
  }, server.url)
  expect(answer).toEqual([{ echo: 'asked' }, true, 'function'])
  expect(await messagesOf(tab)).toEqual(['from the engine'])
  expect(server.admitted).toBe(1)
})

test('fifty copies of the embed make one socket, and each gets each message once', async ({
  visit,
  site,
  server,
}) => {
  const tab = await visit(site.add((SCRIPT + tag(server)).repeat(50)))
  await expect(tab.locator('station-client[online]')).toHaveCount(50)
  await tab.evaluate(() => {
    window.heard = [...document.querySelectorAll('station-client')].map((element) => {
      const messages = []
      element.addEventListener('message', ({ detail }) => messages.push(detail))
      return messages
    })
  })
  server.push('one')
  server.push('two')
  await until(() => tab.evaluate(() => heard)).toEqual(range(50).map(() => ['one', 'two']))
  expect(server.admitted).toBe(1)
})

test('a self-closed tag hides nothing, and the slots follow the connection', async ({
  visit,
  site,
  server,
}) => {
  const tab = await visit(
    site.add(
      `${SCRIPT}<station-client url="${server.url}" /><p>Page<p slot="online">Up<p slot="offline">Down`,
    ),
  )
  const shown = () => Promise.all(['Page', 'Up', 'Down'].map((text) => tab.getByText(text).isVisible()))
  await until(shown).toEqual([true, true, false])
  await server.down()
  await until(shown).toEqual([true, false, true])
})

test('a move keeps the socket, and a removal frees it and the lock', async ({ openTabs, server }) => {
  const [tab] = await openTabs(1)
  await tab.evaluate(() => {
    el.remove()
    document.body.appendChild(document.createElement('div')).append(el)
  })
  await expectWorks(tab, server)
  await tab.evaluate(() => el.remove())
  await until(server.sockets).toBe(0)
  await until(() => tab.evaluate(() => navigator.locks.query())).toEqual({ held: [], pending: [] })
})

test('a clone that replaces the element inherits its queue', async ({ openTabs, server }) => {
  await server.down()
  const [tab] = await openTabs(1, { status: 'offline' })
  await tab.evaluate(() => {
    el.relay('queued')
    el.replaceWith(el.cloneNode())
  })
  await server.up()
  await until(() => server.messages).toEqual(['queued'])
  expect(await tab.evaluate(() => errors)).toEqual([])
})

test('what was queued for one group is reported, and never sent as another', async ({ openTabs, server }) => {
  await server.down()
  const [tab] = await openTabs(1, { attributes: 'group="ann"', status: 'offline' })
  await tab.evaluate(() => {
    el.relay("ann's")
    el.setAttribute('group', 'bob')
    el.relay("bob's")
  })
  await server.up()
  await until(() => server.messages).toEqual(["bob's"])
  expect(await tab.evaluate(() => errors)).toMatchObject([{ code: 'closed' }])
})

test('a change of a limit takes effect, and keeps the order of what is queued', async ({
  openTabs,
  server,
}) => {
  await server.down()
  const [tab] = await openTabs(1, { attributes: 'max-queue-messages="2"', status: 'offline' })
  await tab.evaluate(() => {
    el.relay(0)
    el.relay(1)
    el.maxQueueMessages = 3
    el.relay(2)
  })
  await server.up()
  await until(() => server.messages).toEqual(range(3))
  expect(await tab.evaluate(() => [heard, errors])).toEqual([[], []])
})

test("a widget's own freeze or pagehide event does not stop the client", async ({ openTabs, server }) => {
  const [tab] = await openTabs(1)
  await tab.evaluate(() => {
    for (const type of ['freeze', 'pagehide']) document.body.dispatchEvent(new CustomEvent(type))
  })
  await expectWorks(tab, server)
})

test('calls made before the element is attached are made once it is', async ({ visit, site, server }) => {
  const tab = await visit(site.add(`${SCRIPT}<body>`))
  const answer = await tab.evaluate(async (url) => {
    const element = Object.assign(document.createElement('station-client'), { url })
    const message = { n: 1 }
    element.relay(message)
    message.n = 2
    const calls = [element.transact(message), element.whenOnline()]
    document.body.append(element)
    return (await Promise.all(calls))[0]
  }, server.url)
  expect(answer).toEqual({ echo: { n: 2 } })
  await until(() => server.messages).toEqual([{ n: 1 }])
})

test("an element's subscription waits for its address, outlasts a removal, and ends on release", async ({
  visit,
  site,
  server,
}) => {
  const tab = await visit(site.add(`${SCRIPT}<station-client></station-client>${PROBE}`))
  await tab.evaluate((url) => {
    const message = { join: 'prices' }
    window.release = el.subscribe(message, { unsubscribe: 'leave' })
    message.join = 'changed'
    el.url = url
  }, server.url)
  await until(() => server.messages).toEqual([{ join: 'prices' }])
  await tab.evaluate(() => el.remove())
  await until(server.sockets).toBe(0)
  await tab.evaluate(() => document.body.append(el))
  await until(() => server.messages).toHaveLength(2)
  await tab.evaluate(() => window.release())
  await until(() => server.messages).toEqual([{ join: 'prices' }, { join: 'prices' }, 'leave'])
})

test('the script needs nothing of a strict CSP, in a page of any character set', async ({
  visit,
  site,
  server,
}) => {
  const headers = {
    'content-type': 'text/html; charset=windows-1252',
    'content-security-policy': `default-src 'none'; script-src 'self'; connect-src ws://127.0.0.1:*; require-trusted-types-for 'script'; trusted-types 'none'`,
  }
  const tab = await visit(
    site.add(`${SCRIPT}<station-client url="&ldquo;${server.url}&rdquo;"></station-client>`, { headers }),
  )
  await expectWorks(tab, server)
  await expect(tab.locator('station-client')).toHaveCSS('display', 'contents')
})

test("the module build needs only Lit's policy name under Trusted Types", async ({ visit, site, server }) => {
  const headers = {
    'content-security-policy': `default-src 'none'; script-src 'self'; connect-src ws://127.0.0.1:*; require-trusted-types-for 'script'; trusted-types lit-html`,
  }
  const module = `<script type="module" src="${await serveElementModule(site)}"></script>`
  await expectWorks(await visit(site.add(module + tag(server), { headers })), server)
})

test('the script works in a page that was saved as UTF-16', async ({ visit, site, server }) => {
  await expectWorks(await visit(site.add(Buffer.from(`\ufeff${SCRIPT}${tag(server)}`, 'utf16le'))), server)
})

test('on plain HTTP, with no Web Locks and no randomUUID, tabs have one leader all the same', async ({
  visit,
  site,
  server,
}) => {
  const address = site.add(SCRIPT + tag(server) + PROBE).replace('127.0.0.1', 'plain.test')
  const tabs = [await visit(address), await visit(address)]
  await expectWorks(tabs[1], server)
  await until(() => messagesOf(tabs[0])).toEqual(['works'])
  expect(await tabs[0].evaluate(() => ['locks' in navigator, 'randomUUID' in crypto, el.mechanism])).toEqual([
    false,
    false,
    { bus: 'broadcast-channel', election: 'heartbeat' },
  ])
})

test('in a sandboxed frame, where locks are refused, the element runs alone and reports that as its mechanism', async ({
  visit,
  site,
  server,
}) => {
  const tab = await visit(
    site.add(`<iframe sandbox="allow-scripts" src="${site.add(SCRIPT + tag(server))}"></iframe>`),
  )
  const [, frame] = tab.frames()
  await expectWorks(frame, server)
  expect(await frame.evaluate(() => document.querySelector('station-client').mechanism)).toEqual({
    bus: 'none',
    election: 'alone',
  })
})

test('a third-party frame has a group of its own, and reaches the site through the station', async ({
  visit,
  site,
  server,
}) => {
  const address = site.add(SCRIPT + tag(server) + PROBE)
  const own = await visit(address)
  const host = await visit(site.add(`<iframe src="${address}"></iframe>`).replace('127.0.0.1', 'localhost'))
  const [, frame] = host.frames()
  for (const member of [own, frame]) await hasStatus(member, 'online')
  await frame.evaluate(() => el.relay('framed'))
  await until(() => own.evaluate(() => heard)).toEqual([{ message: 'framed', from: 'station' }])
  expect([server.admitted, server.messages]).toEqual([2, ['framed']])
})

test("a handler that throws rejects the caller's promise with refused", async ({ openTabs }) => {
  const [, follower] = await openTabs(2)
  const [hidden, exposed, after] = await follower.evaluate(async () => [
    await refusal(() => el.transact({ throw: 'the password is wrong' })),
    await refusal(() => el.transact({ throw: 'Out of stock.', expose: true })),
    await el.transact('next'),
  ])
  expect(hidden).toEqual({ code: 'refused', text: expect.not.stringContaining('password') })
  expect(exposed).toEqual({ code: 'refused', text: 'refused: Out of stock.' })
  expect(after).toEqual({ echo: 'next' })
})

test("every tab is told when the station's own limit refuses a message", async ({ openTabs }) => {
  const tabs = await openTabs(2, { attributes: 'max-message-bytes="20000000"' })
  await tabs[1].evaluate(() => el.relay(new Uint8Array(2 ** 24)))
  for (const tab of tabs) await until(() => tab.evaluate(() => errors)).toMatchObject([{ code: 'too-large' }])
})
