import { errorCodesOf, expect, range, sees, test, until } from '../support/features.js'

const script = `window.seen = []
  StationClient.followSnapshot(el, {
    topic: 'stock',
    fetch: ({ signal }) => fetch('/stock', { signal }).then((reply) => reply.json()),
    apply: ({ revision }) => seen.push(revision),
  })`
const fetchesOf = (tab) => tab.evaluate(() => window.fetches)
const countFetches = `window.fetches = 0
  const realFetch = fetch
  window.fetch = (...args) => {
    fetches++
    return realFetch(...args)
  }`

test('the leader fetches for all, through a burst, a failure and a failover @main', async ({
  openTabs,
  site,
  server,
}) => {
  const serve = (revision) =>
    site.add(revision ? JSON.stringify({ revision }) : 'no JSON', { path: '/stock' })
  serve(1)
  const tabs = await openTabs(3, { script: `${countFetches}; ${script}` })
  for (const tab of tabs) await sees(tab).toEqual([1])
  serve(50)
  for (const index of range(49)) server.push({ topic: 'stock', data: index + 2 })
  for (const tab of tabs) await sees(tab).toEqual([1, 50])
  expect(await Promise.all(tabs.map(fetchesOf))).toEqual([2, 0, 0])

  serve()
  server.push({ topic: 'stock', data: { revision: 51 } })
  await until(() => errorCodesOf(tabs[2])).toContain('interrupted')
  await tabs.shift().close()
  serve(51)
  for (const tab of tabs) await sees(tab).toEqual([1, 50, 51])
})
