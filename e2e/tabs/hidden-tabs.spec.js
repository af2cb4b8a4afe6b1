// Tabs that Chromium really hides, throttles and freezes.
import { expect, freeze, hasStatus, hide, leads, pause, test, until } from '../support/fixtures.js'

/** Counts the posts on every channel that the page opens, and notes when a 100 ms timer last ran. */
const METERS = `<script>
  window.posts = 0
  const post = BroadcastChannel.prototype.postMessage
  BroadcastChannel.prototype.postMessage = function (data) {
    posts++
    post.call(this, data)
  }
  setInterval(() => {
    window.lastTick = Date.now()
  }, 100)
</script>`

async function openHidden(openTabs, count) {
  const tabs = await openTabs(count, { before: METERS })
  for (const tab of tabs) {
    await hide(tab)
    await hasStatus(tab, 'online')
  }
  return tabs
}

const evaluateInEach = (tabs, read) => Promise.all(tabs.map((tab) => tab.evaluate(read)))

test('tabs with one wake-up a minute keep their leader and socket, and with locks post nothing @chromium', async ({
  openTabs,
  server,
  election,
}) => {
  const tabs = await openHidden(openTabs, 3)
  await until(server.sockets).toBe(1)
  const { admitted } = server
  const timersStalledFor = (ms) =>
    expect
      .poll(async () => Math.min(...(await evaluateInEach(tabs, () => Date.now() - window.lastTick))), {
        timeout: 45_000,
      })
      .toBeGreaterThan(ms)

  await timersStalledFor(1500)
  await evaluateInEach(tabs, () => {
    changes.length = 0
    window.posts = 0
  })
  await timersStalledFor(6000)
  if (election === 'locks') expect(await evaluateInEach(tabs, () => window.posts)).toEqual([0, 0, 0])
  expect(await evaluateInEach(tabs, () => el.transact('asked'))).toEqual(Array(3).fill({ echo: 'asked' }))
  expect(await evaluateInEach(tabs, () => [document.hidden, changes, errors])).toEqual(
    Array(3).fill([true, [], []]),
  )
  expect(server.admitted).toBe(admitted)
})

test('a hidden tab replaces a hung leader when it needs one @chromium', async ({ openTabs, server }) => {
  const tabs = await openHidden(openTabs, 2)
  const index = (await evaluateInEach(tabs, () => el.leader)).indexOf(true)
  await pause(tabs[index])
  await tabs[1 - index].evaluate(() => el.relay('needed'))
  await until(() => server.messages).toEqual(['needed'])
})

test('a leader that the browser freezes hands over, and rejoins when it is resumed @chromium', async ({
  openTabs,
  server,
}) => {
  const [leader, follower] = await openTabs(2)
  const resume = await freeze(leader)
  await leads(follower)
  // A leader that was only replaced would still have its socket.
  await until(() => [server.admitted, server.sockets()]).toEqual([2, 1])
  await resume()
  expect(await leader.evaluate(() => el.transact('back'))).toEqual({ echo: 'back' })
  expect(await leader.evaluate(() => el.leader)).toBe(false)
})
