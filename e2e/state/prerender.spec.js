// Chromium does not prerender for a tab that Playwright is attached to. So these tests start a browser of their own, and
// its pages ask for their orders over HTTP. A socket would not open until the page is shown.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { findChromium, QUIET_ARGS } from '../../scripts/chromium.mjs'
import { listen } from '../../scripts/listen.mjs'
import { ALL, expect, PROBE, test as base, until } from '../support/fixtures.js'

const test = base.extend({
  /** `page(name, body)` makes a page, and `run(name, fn)` calls a function in it once it has loaded. */
  async remote({ site }, use, testInfo) {
    /** For each page that waits for an order, the response to give it in, and the result of its last order. */
    const waiting = new Map()
    const orders = createServer(async (request, response) => {
      const [result] = await json(request)
      waiting.set(request.url.slice(1), { response, result })
    })
    const ordersUrl = `http://127.0.0.1:${await listen(orders)}`
    let browser
    await use({
      page: (name, body) =>
        site.add(`<!doctype html>${body}<script>(async () => {
          for (let result; ; ) {
            const order = await fetch('${ordersUrl}/${name}', { method: 'POST', body: JSON.stringify([result]) })
            result = await (0, eval)(await order.text())
          }
        })()</script>`),
      async run(name, action, argument) {
        await until(() => waiting.has(name)).toBe(true)
        const { response } = waiting.get(name)
        waiting.delete(name)
        response
          .writeHead(200, { 'access-control-allow-origin': '*' })
          .end(`(${action})(${JSON.stringify(argument)})`)
        await until(() => waiting.has(name)).toBe(true)
        return waiting.get(name).result
      },
      launch(address) {
        const profile = `--user-data-dir=${testInfo.outputPath('profile')}`
        const args = ['--headless', '--no-sandbox', '--disable-popup-blocking', '--remote-debugging-pipe']
        browser = spawn(findChromium(), [...QUIET_ARGS, ...args, profile, address], {
          stdio: ['ignore', 'ignore', 'ignore', 'pipe', 'pipe'],
        })
      },
    })
    browser?.kill()
    if (browser) await once(browser, 'exit')
    orders.close()
    orders.closeAllConnections()
  },
})

test('a prerendered page takes no part and stores nothing until it is shown, and then builds on the group @chromium', async ({
  remote: { page, run, launch },
  server,
}) => {
  const embed = `${ALL}<station-client url="${server.url}" durable></station-client>${PROBE}<script>
    window.state = StationClient.sharedState(el, 'test', { viewed: [] }, { persist: true })
    window.news = StationClient.topics(el)
    window.here = StationClient.presence(el)</script>`
  const next = page(
    'next',
    `${embed}<station-sync name="form" persist><input name="city"></station-sync><script>
      Object.assign(document.querySelector('input'), { value: 'Oslo' }).dispatchEvent(new Event('input', { bubbles: true }))
      state.ready.then(() => state.set({ viewed: [...state.get().viewed, 'c'] }))
      state.update(({ visits = 0 }) => ({ visits: visits + 1 }))
      StationClient.sharedState(el, 'alone', {}, { persist: true }).set({ seen: true })
      news.publish('page', 'next', { retain: true })
      el.subscribe('subscription')
      track('request', el.transact('request'))
      window.waited = new Promise((resolve) => setTimeout(resolve, 2500))</script>`,
  )
  const rules = JSON.stringify({ prerender: [{ urls: [next] }] })
  const previous = page('previous', `<script type="speculationrules">${rules}</script>`)
  launch(page('holder', embed))
  await run('holder', () => state.update(() => ({ viewed: ['a', 'b'] })))
  const readStorage = () => JSON.stringify([{ ...localStorage }, { ...sessionStorage }])
  const stored = await run('holder', readStorage)
  await run('holder', (address) => void open(address, '_blank', 'noopener'), previous)

  // No condition shows that nothing has happened, so this outlasts each of the features' time limits.
  const readHidden = () =>
    window.waited.then(() => [document.prerendering, el.status, el.leader, outcomes, sessionStorage.length])
  expect(await run('next', readHidden)).toEqual([true, 'connecting', false, { request: 'pending' }, 0])
  expect(await run('holder', () => [state.get(), heard, here.peers])).toEqual([
    { viewed: ['a', 'b'] },
    [],
    [],
  ])
  expect([await run('holder', readStorage), server.admitted, server.messages, server.requests]).toEqual([
    stored,
    1,
    [],
    [],
  ])

  await run('holder', () => state.set({ theme: 'dark' }))
  await run('previous', (address) => location.assign(address), next)
  const expected = { viewed: ['a', 'b', 'c'], theme: 'dark', visits: 1 }
  for (const name of ['holder', 'next']) await until(() => run(name, () => state.get())).toEqual(expected)
  await until(() => run('next', () => outcomes.request)).toEqual({ value: { echo: 'request' } })
  await until(() => run('holder', () => Object.keys(localStorage).join())).toMatch(/(?=.*\/seen)(?=.*\/city)/)
  expect(
    await run('next', () => [performance.getEntriesByType('navigation')[0].activationStart > 0, errors]),
  ).toEqual([true, []])
  expect([server.admitted, server.messages]).toEqual([1, [{ topic: 'page', data: 'next' }, 'subscription']])
})
