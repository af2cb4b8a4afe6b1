// Relays from a page's own `pagehide` listener.
import { test as base, until } from '../support/fixtures.js'
import { departures } from '../support/traffic.js'

// Firefox may cancel such a listener when the page's process is about to end, and no library can prevent that.
// These tests turn that cancelling off. e2e/node/cut-short.spec.js covers a script that is cancelled.
const test = base.extend({
  launchOptions: [
    ({ launchOptions }, use) =>
      use({
        ...launchOptions,
        firefoxUserPrefs: { ...launchOptions.firefoxUserPrefs, 'dom.abort_script_on_child_shutdown': false },
      }),
    { scope: 'worker' },
  ],
})

for (const [who, tabCount, index] of [
  ['a leader', 2, 0],
  ['a follower', 2, 1],
  ['the only tab', 1, 0],
]) {
  for (const how of ['closes', 'navigates away']) {
    test(`what ${who} relays from its own pagehide listener arrives when it ${how}`, async ({
      openTabs,
      server,
      site,
      browserName,
    }) => {
      test.skip(
        browserName === 'firefox' && tabCount === 1,
        'Firefox may close the socket before `pagehide`.',
      )
      const tab = (await openTabs(tabCount))[index]
      await tab.evaluate(() =>
        addEventListener('pagehide', () => ['so long', 'farewell'].forEach((message) => el.relay(message))),
      )
      await departures[how](tab, site)
      await until(() => server.messages).toEqual(['so long', 'farewell'])
    })
  }
}
