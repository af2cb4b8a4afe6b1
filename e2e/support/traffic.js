import { until } from './fixtures.js'

/** Waits until the station has had a hundred more messages. */
export async function trafficFlows(server) {
  const before = server.messages.length
  await until(() => server.messages.length).toBeGreaterThan(before + 100)
}

/** Ends a tab's `startCounting()`, and waits for its last relay. Returns how many it sent. */
export async function stopAndDrain(sender, server) {
  const sent = await sender.evaluate(() => stopCounting())
  await until(() => server.messages.at(-1)).toBe(sent - 1)
  return sent
}

/**
 * Attributes for a test that counts sockets across a navigation. Firefox closes the socket when a navigation starts,
 * and the page would open another if it outlasted the backoff. A successor's first attempt has no backoff.
 */
export const NO_RETRY = 'retry-min-ms="1000000"'

/** The ways in which a tab stops leading. Navigating to another site also changes the tab's process. */
export const departures = {
  closes: (tab) => tab.close(),
  'navigates away': (tab, site) =>
    tab.goto(site.add('<p>Elsewhere').replace(/127.0.0.1|plain.test/, 'localhost')),
  reloads: (tab) => tab.reload(),
  'calls close()': (tab) => tab.evaluate(() => el.close()),
  resigns: (tab) => tab.evaluate(() => el.resign()),
  'loses its element': (tab) => tab.evaluate(() => el.remove()),
}
