// Measures the silence at the station when the leading tab closes, for the script build and for other ways
// of queueing on a Web Lock. Their rounds alternate, so that all meet the same machine.
import { once } from 'node:events'
import { cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { chromium } from '@playwright/test'
import { WebSocketServer } from 'ws'
import { startSite } from '../e2e/support/site.js'
import { findChromium, QUIET_ARGS } from '../scripts/chromium.mjs'
import { contenders } from './contenders.mjs'

const ROUNDS = Number(process.argv[2] ?? 20)
const TABS = 5
if (!Number.isInteger(ROUNDS) || ROUNDS < 1) throw new Error('Give the number of rounds, such as 20.')

function startCounting() {
  const start = performance.now()
  let sent = 0
  const timer = setInterval(() => {
    while (sent < (performance.now() - start) / 5) window.relay(sent++)
  }, 5)
  window.stopCounting = () => (clearInterval(timer), sent)
}

async function round(browser, site, page) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(server, 'listening')
  const arrivals = []
  server.on('connection', (socket) => {
    socket.on('error', () => socket.terminate())
    socket.on('message', (data) => arrivals.push({ n: JSON.parse(data), at: performance.now(), socket }))
  })

  const context = await browser.newContext()
  const address = site.add(page(`ws://127.0.0.1:${server.address().port}`))
  const tabs = []
  while (tabs.length < TABS) {
    const tab = await context.newPage()
    await tab.goto(address)
    // Playwright records every WebSocket frame of a page that it watches, which would be timed too.
    await tab._connection.toImpl(tab).delegate._mainFrameSession._client.send('Network.disable')
    tabs.push(tab)
  }
  await sleep(500)
  await tabs.at(-1).evaluate(startCounting)
  await sleep(500)
  await tabs[0].close()
  await sleep(700)
  const sent = await tabs.at(-1).evaluate(() => window.stopCounting())
  await sleep(200)
  await context.close()
  server.close()

  const first = arrivals.findIndex(({ socket }) => socket !== arrivals[0].socket)
  if (first < 0) throw new Error('No other tab took over.')
  const distinct = new Set(arrivals.map(({ n }) => n)).size
  return {
    gap: arrivals[first].at - arrivals[first - 1].at,
    lost: sent - distinct,
    doubled: arrivals.length - distinct,
  }
}

const site = await startSite()
const browser = await chromium.launch({ executablePath: await findChromium(), args: QUIET_ARGS })
const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]))
// Round 0 warms up.
for (let n = 0; n <= ROUNDS; n++) {
  for (const [name, page] of Object.entries(contenders)) {
    const result = await round(browser, site, page)
    if (n) results[name].push(result)
  }
}
console.log(`Chromium ${browser.version()}, ${cpus().length} cores of ${cpus()[0].model}, ${ROUNDS} rounds`)
await browser.close()
site.close()

const gapAt = (rounds, share) =>
  rounds.map(({ gap }) => gap).sort((a, b) => a - b)[Math.floor(rounds.length * share)]
const total = (rounds, field) => rounds.reduce((sum, each) => sum + each[field], 0)
const ours = results['station-client']

for (const [name, rounds] of Object.entries(results)) {
  const [low, median, high] = [0.25, 0.5, 0.75].map((share) => gapAt(rounds, share).toFixed(0))
  const ratio = (gapAt(ours, 0.5) / gapAt(rounds, 0.5)).toFixed(2)
  console.log(
    `${name}: median gap ${median} ms (quartiles ${low} to ${high}), ours over this ${ratio}, ` +
      `${total(rounds, 'lost')} lost, ${total(rounds, 'doubled')} doubled`,
  )
}
if (total(ours, 'lost') || total(ours, 'doubled')) process.exit(1)
