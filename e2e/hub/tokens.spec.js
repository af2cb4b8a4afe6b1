import {
  errorCodesOf,
  expect,
  gapsOf,
  hasStatus,
  leads,
  messagesOf,
  range,
  until,
} from '../support/fixtures.js'
import { dataAt, KEY, post, SECRET, sign, test as base } from '../support/hub.js'
import { connect } from '../support/peer.js'

const WATCH = `window.seen = []; el.ondisconnect = ({ detail }) => seen.push(detail)`
const closuresOf = (tab) => tab.evaluate(() => seen)

const test = base.extend({
  /** A station that needs tokens, and a site that gives them to a browser with its cookie. A test replaces `answer`. */
  async hub({ start, backOffice, site, openTabs }, use) {
    const hub = { opened: 0, asked: 0, answer: async () => [200, `${await sign({ jti: `${hub.asked}` })}\n`] }
    const tokenUrl = await backOffice(async (request, response) => {
      hub.asked++
      const [status, body, headers] = request.headers.cookie?.includes('login=1')
        ? await hub.answer(request)
        : [401]
      const cors = { 'access-control-allow-origin': site.origin, 'access-control-allow-credentials': 'true' }
      response.writeHead(status, { ...cors, ...headers }).end(body)
    })
    const options = {
      publishKey: KEY,
      tokenSecret: SECRET,
      clientTopics: ['chat'],
      onConnect: () => hub.opened++,
    }
    Object.assign(hub, await start(options))
    hub.room = `${hub.url}/room`
    hub.open = (count, { attributes = '', script = '', ...rest } = {}) =>
      openTabs(count, {
        url: hub.room,
        attributes: `token-url="${tokenUrl}/token" retry-max-ms="300" ${attributes}`,
        headers: { 'set-cookie': 'login=1' },
        script: `${WATCH};${script}`,
        ...rest,
      })
    await use(hub)
  },
})

for (const attributes of ['', 'reliable', 'worker="/dist/station-client.worker.js"'])
  test(`tokens are renewed on the open socket, with no message lost either way: ${attributes || 'plain @main'}`, async ({
    hub,
  }) => {
    hub.answer = async () => [200, await sign({ seconds: 2 })]
    const reader = await connect(`${hub.room}?token=${await sign({ sub: 'bob' })}`)
    const tabs = await hub.open(2, { attributes })
    const firstExpiry = Date.now() + 2000
    let sent = 0
    for (; Date.now() < firstExpiry; sent++) {
      await post(hub.room, { topic: 'news', data: sent, user: 'ada' })
      await tabs[1].evaluate((data) => el.send({ topic: 'chat', data }), sent)
    }
    for (const tab of tabs)
      await until(async () => (await messagesOf(tab)).map(({ data }) => data)).toEqual(range(sent))
    await until(() => dataAt(reader)).toEqual(range(sent))
    expect([hub.opened, await gapsOf(tabs[1]), await errorCodesOf(tabs[1])]).toEqual([2, 0, []])
  })

test('a refused token costs no queued message, and the next leader fetches its own', async ({ hub }) => {
  const reader = await connect(`${hub.room}?token=${await sign({ sub: 'bob' })}`)
  const good = hub.answer
  hub.answer = async () => [200, await sign({ seconds: -5 })]
  const [first] = await hub.open(1, {
    status: 'offline',
    script: `el.relay({ topic: 'chat', data: 'kept' })`,
  })
  await until(async () => (await closuresOf(first))[1]).toEqual({
    code: 4401,
    reason: 'The token has expired.',
    final: false,
  })
  expect(await first.evaluate(() => [el.pending, errors[0].text])).toEqual([
    1,
    'refused: The token has expired.',
  ])
  hub.answer = good
  await until(() => dataAt(reader)).toEqual(['kept'])

  const [second] = await hub.open(1)
  const asked = hub.asked
  await first.close()
  await leads(second)
  await hasStatus(second, 'online')
  expect(hub.asked).toBe(asked + 1)
})

test('after a logout every tab is told to log in, and the page that has done so brings them all back', async ({
  hub,
}) => {
  await post(hub.room, { topic: 'members', data: 'secret', retain: true })
  const tabs = await hub.open(2)
  const good = hub.answer
  hub.answer = () => [401]
  await hub.station.disconnect({ user: 'ada' }, 'Logged out')
  for (const tab of tabs)
    await until(() => closuresOf(tab)).toEqual([
      { code: 4401, reason: 'Logged out', final: false },
      { code: 4401, reason: 'The site gave no token.', final: true },
    ])
  const [loggedOut] = await hub.open(1, { status: 'offline' })
  await until(() => closuresOf(loggedOut)).toMatchObject([{ code: 4401, final: true }])
  expect(await messagesOf(loggedOut)).toEqual([])

  hub.answer = good
  const [loggedIn] = await hub.open(1)
  for (const tab of [...tabs, loggedOut, loggedIn])
    await until(() => messagesOf(tab)).toEqual([{ topic: 'members', data: 'secret' }])
  expect([await closuresOf(loggedIn), await errorCodesOf(loggedIn)]).toEqual([[], []])
})

const LOG_IN = {
  'the status 403': [4403, () => [403]],
  'an empty answer': [4401, () => [200, '']],
  'a redirect to a login page': [
    4401,
    ({ url }) => (url === '/token' ? [302, '', { location: '/login' }] : [200, '<form>']),
  ],
  "another room's token": [4403, async () => [200, await sign({ rooms: ['/other'] })]],
}
for (const [name, [code, answer]] of Object.entries(LOG_IN))
  test(`${name} from token-url is final, with ${code}`, async ({ hub }) => {
    hub.answer = answer
    const [tab] = await hub.open(1, { status: 'offline' })
    await until(() => closuresOf(tab)).toMatchObject([{ code, final: true }])
  })

test('a site that is down or answers with something else is named, is no logout, and is asked again', async ({
  hub,
}) => {
  const answers = [
    [500],
    [200, '{"token":"a.b.c"}'],
    [200, '', { 'access-control-allow-origin': 'null' }],
    [200, JSON.stringify(await sign())],
  ]
  hub.answer = () => answers.shift()
  const [tab] = await hub.open(1)
  const causes = [/status 500/, /token alone/, /could not be fetched/]
  expect(await tab.evaluate(() => errors)).toMatchObject(
    causes.map((cause) => ({ code: 'bad-option', text: expect.stringMatching(cause) })),
  )
  expect(await closuresOf(tab)).toEqual([])
})

for (const attributes of ['', 'reliable'])
  test(`a page tells authorize's refusal from a station that is down: ${attributes || 'plain'}`, async ({
    start,
    openTabs,
  }) => {
    const authorize = () => Promise.reject(Object.assign(new Error('Log in again.'), { code: 4401 }))
    const { url, station } = await start({ authorize })
    const [refused] = await openTabs(1, { url, attributes, status: 'offline', script: WATCH })
    await until(() => closuresOf(refused)).toEqual([{ code: 4401, reason: 'Log in again.', final: true }])
    await station.close()
    const [down] = await openTabs(1, { url: `${url}/down`, attributes, status: 'offline', script: WATCH })
    expect(await closuresOf(down)).toEqual([])
  })
