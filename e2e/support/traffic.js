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
