import { test as base, expect as baseExpect } from '@playwright/test'
import { startServer } from './servers.js'
import { startSite } from './site.js'

export const expect = baseExpect
export const SCRIPT = '<script src="/dist/station-client.iife.js"></script>'
export const PROBE = '<script src="/e2e/support/probe.js"></script>'

export const range = (count) => Array.from({ length: count }, (_, index) => index)
export const until = (read) => expect.poll(read, { intervals: [10, 20, 50] })
export const messagesOf = (tab) => tab.evaluate(() => heard.map(({ message }) => message))
export const errorCodesOf = (tab) => tab.evaluate(() => errors.map(({ code }) => code))
export const outcomeOf = (tab, name) => tab.evaluate((name) => outcomes[name], name)
export const hasStatus = (tab, status) =>
  until(() => tab.getAttribute('station-client', 'status')).toBe(status)
export const leads = (tab) => until(() => tab.getAttribute('station-client', 'leader')).toBe('')

export const test = base.extend({
  serverKind: ['station', { option: true }],

  async server({ serverKind }, use) {
    const server = await startServer(serverKind)
    await use(server)
    await server.close()
  },

  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async site({}, use) {
    const site = await startSite()
    await use(site)
    site.close()
  },

  /** Opens an address in a new tab. Any uncaught error or unhandled rejection in it fails the test. */
  async visit({ context }, use) {
    const uncaught = []
    context.on('weberror', (error) => uncaught.push(error.error()))
    await use(async (address) => {
      const tab = await context.newPage()
      await tab.goto(address)
      return tab
    })
    expect(uncaught).toEqual([])
  },

  /** Opens tabs with the embed, one by one, so that the first leads. Each has reached `status`. */
  async openTabs({ visit, site, server }, use) {
    await use(async (count, { url = server.url, attributes = '', status = 'online' } = {}) => {
      const address = site.add(
        `<!doctype html>${SCRIPT}<station-client url="${url}" ${attributes}></station-client>${PROBE}`,
      )
      const tabs = []
      while (tabs.length < count) {
        tabs.push(await visit(address))
        await hasStatus(tabs.at(-1), status)
      }
      return tabs
    })
  },
})

/** Kills a tab's process, so that none of its code runs again. */
export async function crash(tab) {
  const session = await tab.context().newCDPSession(tab)
  const crashed = tab.waitForEvent('crash')
  // The command never answers, since its target is gone.
  session.send('Page.crash').catch(() => {})
  await crashed
}

/** Stops a tab's script, as a debugger does. Returns what wakes it. */
export async function pause(tab) {
  const session = await tab.context().newCDPSession(tab)
  await session.send('Debugger.enable')
  const paused = new Promise((resolve) => session.once('Debugger.paused', resolve))
  const finished = session.send('Runtime.evaluate', { expression: 'debugger' })
  await paused
  return () => session.send('Debugger.resume').then(() => finished)
}

/** Sends a tab to the back/forward cache and back. On its return it relays whether it was kept there. */
export async function visitCacheWhile(tab, site, meanwhile) {
  await tab.evaluate(() => addEventListener('pageshow', ({ persisted }) => el.relay({ persisted })))
  await tab.goto(site.add('<p>Elsewhere'))
  await meanwhile()
  await tab.evaluate(() => void history.back())
}
