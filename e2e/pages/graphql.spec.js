// The page is the recipe in the docs, and the server is one that knows nothing of this project.
import { readFileSync } from 'node:fs'
import { answeredBeat, HEARTBEAT, HOLD_BEATS } from '../support/beats.js'
import {
  errorCodesOf,
  expect,
  hasStatus,
  leads,
  messagesOf,
  pause,
  PROBE,
  test as base,
  until,
} from '../support/fixtures.js'
import { startGraphqlServer } from '../support/graphql-server.js'

const [, recipe] = /^## graphql-ws$[^]*?^```html\n([^]*?)^```/m.exec(readFileSync('docs/servers.md', 'utf8'))

const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async server({}, use) {
    const server = await startGraphqlServer()
    await use(server)
    await server.close()
  },

  async open({ visit, site, server }, use) {
    site.add('valid', { path: '/token' })
    const page = recipe.replace('wss://example.com', server.url).replace('src="', 'src="/dist/')
    await use(async (status, edit = (text) => text) => {
      const tab = await visit(site.add(edit(page).replace('</station-client>', `$&${PROBE}`)))
      await hasStatus(tab, status)
      return tab
    })
  },
})

async function expectAllReceive(tabs, server, price) {
  server.quote(price)
  const prices = async (tab) => (await messagesOf(tab)).map(({ payload }) => payload?.data.price)
  for (const tab of tabs)
    await until(async () => (await prices(tab)).filter((one) => one === price)).toEqual([price])
}

const subscribed = (server, times) =>
  until(() => server.log.filter((line) => line === 'subscribe prices').length).toBe(times)

test('one graphql-ws subscription serves three tabs, and survives a closed and a hung leader @main', async ({
  open,
  server,
}) => {
  const tabs = [await open('online'), await open('online'), await open('online')]
  await subscribed(server, 1)
  await expectAllReceive(tabs, server, 101)
  expect(server.sockets()).toBe(1)

  await tabs[0].close()
  await leads(tabs[1])
  await subscribed(server, 2)
  await expectAllReceive(tabs.slice(1), server, 102)

  const wake = await pause(tabs[1])
  await tabs[2].evaluate(() => el.reconnect())
  await subscribed(server, 3)
  await wake()
  await until(server.sockets).toBe(1)
  await expectAllReceive(tabs.slice(1), server, 103)
  expect(await errorCodesOf(tabs[2])).toEqual([])
})

test('graphql-ws ends the subscription when its last holder has gone', async ({ open, server }) => {
  await open('online', (page) => page.replace('station.subscribe(', 'Array.of('))
  const holder = await open('online')
  await subscribed(server, 1)
  await holder.close()
  await until(() => [server.log, server.sockets()]).toEqual([['subscribe prices', 'complete prices'], 1])
})

test("graphql-ws answers the recipe's ping", async ({ open }) => {
  const tab = await open('online', (page) => HOLD_BEATS + page.replace(/heartbeat="\d+"/, HEARTBEAT))
  for (let n = 0; n < 3; n++) await answeredBeat(tab)
  await until(async () => (await messagesOf(tab)).filter(({ type }) => type === 'pong')).toHaveLength(3)
  expect(await errorCodesOf(tab)).toEqual([])
})

test('a token that graphql-ws rejects is refused, and a new one works after reconnect()', async ({
  open,
  server,
  site,
}) => {
  server.token = 'renewed'
  const tab = await open('offline')
  expect(await tab.evaluate(() => errors)).toMatchObject([{ code: 'refused', data: { code: 4403 } }])
  site.add('renewed', { path: '/token' })
  await tab.evaluate(() => el.reconnect())
  await subscribed(server, 1)
})
