// Measures how a page fares while a burst of pushes meets slow listeners, beside a bare socket:
// npm run bench:listeners -- ROUNDS PUSHES
import { once } from 'node:events'
import { WebSocketServer } from 'ws'
import { pageSessionOf } from '../e2e/support/page-session.js'
import { openArena } from './arena.mjs'
import { rounded } from './report.mjs'
import { parseRounds, quartiles, runRounds } from './rounds.mjs'

const LISTENER_MS = 10
/** The browser reports a task as long from this many milliseconds. */
const LONG_TASK_MS = 50
const rounds = parseRounds(process.argv[2] ?? 3)
const pushes = parseRounds(process.argv[3] ?? 1000)

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
await once(server, 'listening')
const url = `ws://127.0.0.1:${server.address().port}`
let sockets = 0
server.on('connection', () => sockets++)

// The longest wait between two frames shows what a user would feel. It also covers the many short tasks that hold up input.
const MEASURE = `
  let count = 0, longestTask = 0, longestFrame = 0, lastFrameAt, finish
  const finished = new Promise((resolve) => { finish = resolve })
  function onPush() {
    for (const end = performance.now() + ${LISTENER_MS}; performance.now() < end; );
    if (++count === ${pushes}) finish()
  }
  window.measure = async () => {
    new PerformanceObserver((list) => {
      for (const { duration } of list.getEntries()) longestTask = Math.max(longestTask, duration)
    }).observe({ type: 'longtask' })
    const onFrame = () => {
      longestFrame = Math.max(longestFrame, performance.now() - (lastFrameAt ?? Infinity))
      lastFrameAt = performance.now()
      requestAnimationFrame(onFrame)
    }
    onFrame()
    const startedAt = performance.now()
    await finished
    const total = performance.now() - startedAt
    await new Promise((resolve) => setTimeout(resolve, 200))
    return { longestTask, longestFrame, total }
  }`

const cases = [
  {
    name: 'station-client',
    page: `<script src="/dist/station-client.iife.js"></script><station-client url="${url}"></station-client><script>${MEASURE}
      const station = document.querySelector('station-client')
      station.addEventListener('message', onPush)
      window.isOpen = () => station.online</script>`,
  },
  {
    name: 'A socket for each tab',
    page: `<script>${MEASURE}
      const socket = new WebSocket('${url}')
      socket.onmessage = ({ data }) => onPush(JSON.parse(data))
      window.isOpen = () => socket.readyState === WebSocket.OPEN</script>`,
  },
]

/** Sends the burst to two tabs, and returns the worse tab's figures. A round ends only when both have had every push. */
async function runRound({ browser, site }, { page }) {
  const context = await browser.newContext()
  const tabs = [await context.newPage(), await context.newPage()]
  sockets = 0
  for (const tab of tabs) {
    await pageSessionOf(tab).send('Network.disable')
    await tab.goto(site.add(page))
    await tab.waitForFunction(() => window.isOpen())
  }
  for (const tab of tabs)
    await tab.evaluate(() => {
      window.result = window.measure()
    })
  for (let n = 0; n < pushes; n++) for (const socket of server.clients) socket.send(JSON.stringify({ n }))
  const results = await Promise.all(tabs.map((tab) => tab.evaluate(() => window.result)))
  const worst = (name) => Math.max(...results.map((result) => result[name]))
  const figures = {
    sockets,
    longestTask: worst('longestTask'),
    longestFrame: worst('longestFrame'),
    total: worst('total'),
  }
  await context.close()
  return figures
}

const arena = await openArena()
const results = await runRounds(cases, (testCase) => runRound(arena, testCase), rounds).finally(arena.close)
server.close()

console.log(
  `${arena.machine}, ${rounds} rounds of ${pushes} pushes to two tabs whose listeners take ${LISTENER_MS} ms`,
)
for (const [index, { name }] of cases.entries()) {
  const most = (figure) => Math.max(...results[index].map((round) => round[figure]))
  const ratio = quartiles(results[index].map(({ total }, round) => total / results[1][round].total)).median
  const longestTask = most('longestTask') ? `${rounded(most('longestTask'))} ms` : `under ${LONG_TASK_MS} ms`
  console.log(
    `${name}: ${most('sockets')} sockets, longest task ${longestTask}, longest wait for a frame ${rounded(most('longestFrame'))} ms, time over the bare socket's ${ratio.toFixed(2)}`,
  )
}
