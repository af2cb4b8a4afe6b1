import { ALL, test as base, until } from './fixtures.js'

export * from './fixtures.js'
export const test = base.extend({ embed: [ALL, { option: true }] })

/** What a feature's test has noted in a page's `seen`. */
export const seenIn = (tab) => tab.evaluate(() => seen)
export const sees = (tab) => until(() => seenIn(tab))
export const idOf = (tab) => tab.evaluate(() => el.client.id)
export const settles = (tab, name) => until(() => tab.evaluate((name) => outcomes[name], name))

/** Resolves once `to` has heard all that `from` has posted so far. */
export async function caughtUp(from, to) {
  const mark = `mark ${Math.random()}`
  await from.evaluate((mark) => el.relay(mark, { local: true }), mark)
  await until(() => to.evaluate((mark) => heard.some(({ message }) => message === mark), mark)).toBe(true)
}
