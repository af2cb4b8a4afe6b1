import { expect, locksSettle, messagesOf, test, until } from '../support/fixtures.js'

test.skip(({ election }) => election !== 'locks', 'There are no locks to drop.')

// Chromium drops a lock that it grants during these calls, and rejects the request. `open` does so only under Playwright.
for (const call of ['print()', "open('')"]) {
  test(`a member that joins just before ${call} stays in the group, and in line for the lead @chromium`, async ({
    openTabs,
    server,
  }) => {
    const [leader] = await openTabs(1)
    // The tab has used locks before, so the browser queues its next request at once.
    const [tab] = await openTabs(1, { attributes: 'lead="never"' })
    await locksSettle(tab)
    await tab.evaluate(`window.late = new StationClient('${server.url}'); void ${call}`)
    await tab.evaluate(() => window.late.whenOnline())
    await tab.evaluate(() => window.late.relay('joined'))
    expect([await tab.evaluate(() => window.late.mechanism.election), server.admitted]).toEqual(['locks', 1])
    await until(() => messagesOf(leader)).toEqual(['joined'])

    await leader.close()
    await until(() => tab.evaluate(() => window.late.leader)).toBe(true)
  })
}
