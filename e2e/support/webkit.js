import { expect } from '@playwright/test'
import { startWebKit } from '../../scripts/webkit.mjs'
import { wakeAll } from './faults.js'

/** The `visit` fixture for WebKit. Its tabs have as much of Playwright's `Page` as the `@main` tests use. */
// eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
export async function visitInWebKit({}, use) {
  const browser = await startWebKit()
  const home = await browser.send('GET', '/window')
  let last = Promise.resolve()

  /** A session has one current window, so commands take turns. */
  function send(handle, ...command) {
    const result = last
      .then(() => browser.send('POST', '/window', { handle }))
      .then(() => browser.send(...command))
    last = result.catch(() => {})
    return result
  }

  const uncaught = []
  await use(async (address) => {
    const { handle } = await send(home, 'POST', '/window/new', { type: 'tab' })
    async function evaluate(action, argument) {
      // WebDriver's own conversion would turn undefined into null.
      const script = `return (async () => JSON.stringify({
        value: await (${action})(${JSON.stringify(argument)}), thrown: window.uncaught?.splice(0) }))()`
      const { value, thrown = [] } = JSON.parse(
        await send(handle, 'POST', '/execute/sync', { script, args: [] }),
      )
      uncaught.push(...thrown)
      return value
    }
    const tab = {
      evaluate,
      goto: (url) => send(handle, 'POST', '/url', { url }),
      reload: () => send(handle, 'POST', '/refresh', {}),
      close: () => send(handle, 'DELETE', '/window'),
      getAttribute: (...given) =>
        evaluate(([selector, name]) => document.querySelector(selector).getAttribute(name), given),
      locator: (selector) => ({
        count: () => evaluate((selector) => document.querySelectorAll(selector).length, selector),
      }),
    }
    await tab.goto(address)
    return tab
  })
  wakeAll()
  browser.stop()
  expect(uncaught).toEqual([])
}
