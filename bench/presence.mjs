// Measures how long a crashed tab stays in the other tabs' presence lists, and how long the browser takes to free its lock.
import { crash } from '../e2e/support/faults.js'
import { openArena } from './arena.mjs'
import { parseRounds, quartiles, runRounds } from './rounds.mjs'

const TABS = 3

const withPresence = `<script src="/dist/station-client.all.iife.js"></script><script>
  const presence = StationClient.presence(new StationClient())
  // The first tab leads, so every later tab must see a leader among its peers.
  window.ready = (count) => presence.peers.length === count && presence.peers.some(({ leader }) => leader) === (count > 0)
  window.watch = () => {
    window.gone = new Promise((resolve) => presence.addEventListener('leave', () => resolve(Date.now())))
  }
</script>`

const withBareLock = `<script>
  let isHeld = false
  navigator.locks.request(location.hash, () => {
    isHeld = true
    return new Promise(() => {})
  })
  window.ready = () => isHeld
  window.watch = () => {
    window.gone = navigator.locks.request('#0', () => Date.now())
  }
</script>`

/** Returns the time from the command to crash the tab at index `victim` until the last tab has noticed. */
async function timeCrash({ browser, site }, { page, victim }) {
  const context = await browser.newContext()
  const address = site.add(page)
  const tabs = []
  while (tabs.length < TABS) {
    const tab = await context.newPage()
    await tab.goto(`${address}#${tabs.length}`)
    await tab.waitForFunction((count) => window.ready(count), tabs.length)
    tabs.push(tab)
  }
  await tabs.at(-1).evaluate(() => window.watch())
  const start = Date.now()
  await crash(tabs[victim])
  const gap = (await tabs.at(-1).evaluate(() => window.gone)) - start
  await context.close()
  return gap
}

const withoutLocks = `<script>delete Navigator.prototype.locks</script>${withPresence}`
const cases = [
  { name: 'A bare Web Lock', page: withBareLock, victim: 0 },
  { name: 'locks, a follower', page: withPresence, victim: 1 },
  { name: 'locks, the leader', page: withPresence, victim: 0 },
  { name: 'heartbeat, a follower', page: withoutLocks, victim: 1 },
  { name: 'heartbeat, the leader', page: withoutLocks, victim: 0 },
]
const rounds = parseRounds(process.argv[2] ?? 10)
const arena = await openArena()
const gaps = await runRounds(cases, (testCase) => timeCrash(arena, testCase), rounds).finally(arena.close)

console.log(`${arena.machine}, ${rounds} rounds`)
for (const [index, { name }] of cases.entries()) {
  const { median } = quartiles(gaps[index])
  console.log(
    `${name}: median ${median} ms, longest ${Math.max(...gaps[index])}, ` +
      `${(median / quartiles(gaps[0]).median).toFixed(1)} times the first`,
  )
}
