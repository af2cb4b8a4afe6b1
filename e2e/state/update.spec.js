import { expect, leads, pause, range, SCRIPT, test, until } from '../support/features.js'

const script = `window.state = StationClient.sharedState(el, 'test', { count: 0 })
  window.add = () => state.update(({ count }) => ({ count: count + 1 }))
  window.addInTurn = async (times) => { for (let n = 0; n < times; n++) await window.add() }`
const countIn = (tab) => until(() => tab.evaluate(() => state.get().count))
const addInTurn = (tab, times) => tab.evaluate((times) => window.addInTurn(times), times)

test('updates from three tabs at once all count, through hand-overs to and from pages without the state @main', async ({
  openTabs,
}) => {
  const [first, second] = await openTabs(2, { embed: SCRIPT })
  const tabs = await openTabs(3, { script })
  for (const tab of tabs) await tab.evaluate(() => void (window.done = window.addInTurn(100)))
  await countIn(tabs[0]).toBeGreaterThan(0)
  await first.close()
  await leads(second)
  await second.evaluate(() => el.resign())
  await leads(tabs[0])
  await tabs[0].evaluate(() => el.resign())
  for (const tab of tabs) await countIn(tab).toBe(300)
})

test('updates that a page makes as it opens, or just before it leaves, count', async ({ openTabs, site }) => {
  const [stays] = await openTabs(1, { script })
  await addInTurn(stays, 1)
  const [leaves] = await openTabs(1, { script: `${script}; window.add()` })
  await countIn(stays).toBe(2)
  await leaves.evaluate((address) => {
    window.add()
    location.href = address
  }, site.add('<p>Elsewhere'))
  await countIn(stays).toBe(3)
})

test('a tab that is stopped holds the updates up only once, and its own count afterwards @chromium', async ({
  openTabs,
}) => {
  const tabs = await openTabs(3, { script })
  await Promise.all(tabs.map((tab) => addInTurn(tab, 1)))
  const resume = await pause(tabs[0])
  await Promise.all([1, 2].map((index) => addInTurn(tabs[index], 50)))
  await resume()
  await addInTurn(tabs[0], 1)
  for (const tab of tabs) await countIn(tab).toBe(104)
})

test('clear() empties every tab and the storage', async ({ openTabs }) => {
  const script = "window.state = StationClient.sharedState(el, 'test', { user: null }, { persist: true })"
  const tabs = await openTabs(2, { script })
  for (const n of range(2)) await tabs[n].evaluate((n) => state.update(() => ({ user: 'ann', [n]: n })), n)
  await tabs[0].evaluate(() => state.clear())
  for (const tab of tabs) {
    await until(() => tab.evaluate(() => [state.get(), localStorage.length])).toEqual([{ user: null }, 0])
    expect(await tab.evaluate(() => errors)).toEqual([])
  }
})
