import { serveApp } from './apps.js'
import { test as base, until } from './features.js'

export * from './features.js'

export const test = base.extend({
  /** Takes a server that is starting, and closes it after the test. */
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async started({}, use) {
    const servers = []
    await use(async (starting) => servers[servers.push(await starting) - 1])
    for (const server of servers) await server.close()
  },

  /** Serves an app that puts its engine in `client`. Returns a function that opens it in one more tab. */
  async app({ site, visit }, use) {
    await use(async (code) => {
      const main = `
        Object.assign(window, { seen: [], prices: [], gaps: [], errors: [], closures: [] })
        ${code}
        client.addEventListener('gap', ({ reason }) => gaps.push(reason))
        client.addEventListener('error', ({ detail }) => errors.push(detail.message))
        client.addEventListener('disconnect', ({ detail }) => closures.push(detail))`
      const address = await serveApp(site, { 'main.js': main })
      return async (status = 'online') => {
        const tab = await visit(address)
        await until(() => tab.evaluate(() => window.client?.status)).toBe(status)
        return tab
      }
    })
  },
})

/** Polls one of a page's globals. */
export const valueIn = (tab, name) => until(() => tab.evaluate((name) => window[name], name))

export async function leaderAmong(tabs) {
  let leader
  await until(async () => {
    for (const tab of tabs) if (await tab.evaluate(() => client.leader && client.online)) leader = tab
    return !!leader
  }).toBe(true)
  return leader
}
