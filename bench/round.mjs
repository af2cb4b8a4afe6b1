import { once } from 'node:events'
import { cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { chromium } from '@playwright/test'
import { WebSocketServer } from 'ws'
import { startSite } from '../e2e/support/site.js'
import { findChromium, QUIET_ARGS } from '../scripts/chromium.mjs'

const TABS = 5
const LONGEST_GAP_MS = 10_000

function startCounting() {
  const start = performance.now()
  let sent = 0
  const timer = setInterval(() => {
    while (sent < (performance.now() - start) / 5) window.relay(sent++)
  }, 5)
  window.stopCounting = () => (clearInterval(timer), sent)
}

/** The last of five tabs relays 200 messages a second, and `lose` is done to the first, which leads. */
async function relayRound(browser, site, { page, lose }) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(server, 'listening')
  const arrivals = []
  server.on('connection', (socket) => {
    socket.on('error', () => socket.terminate())
    socket.on('message', (data) => arrivals.push({ n: JSON.parse(data), at: performance.now(), socket }))
  })
  const firstOfHeir = () => arrivals.findIndex(({ socket }) => socket !== arrivals[0].socket)

  const context = await browser.newContext()
  const address = site.add(page(`ws://127.0.0.1:${server.address().port}`))
  const tabs = []
  while (tabs.length < TABS) {
    const tab = await context.newPage()
    const connected = tabs.length || once(server, 'connection')
    await tab.goto(address)
    await connected
    // Playwright records every WebSocket frame of a page that it watches, which would be timed too.
    await tab._connection.toImpl(tab).delegate._mainFrameSession._client.send('Network.disable')
    tabs.push(tab)
  }
  await sleep(500)
  await tabs.at(-1).evaluate(startCounting)
  await sleep(500)
  await lose(tabs[0])
  for (const end = performance.now() + LONGEST_GAP_MS; firstOfHeir() < 0; await sleep(100))
    if (performance.now() > end) throw new Error('No other tab took over.')
  await sleep(600)
  const sent = await tabs.at(-1).evaluate(() => window.stopCounting())
  await sleep(200)
  await context.close()
  server.close()

  const first = firstOfHeir()
  const distinct = new Set(arrivals.map(({ n }) => n)).size
  return {
    gap: arrivals[first].at - arrivals[first - 1].at,
    lost: sent - distinct,
    doubled: arrivals.length - distinct,
  }
}

function sumUp(rounds) {
  const gaps = rounds.map(({ gap }) => gap).sort((a, b) => a - b)
  const [low, median, high] = [0.25, 0.5, 0.75].map((share) => gaps[Math.floor(gaps.length * share)])
  const total = (field) => rounds.reduce((sum, each) => sum + each[field], 0)
  return { low, median, high, longest: gaps.at(-1), lost: total('lost'), doubled: total('doubled') }
}

/** Runs each case as often as the command line says. They take turns, so that all meet the same machine. */
export async function measure(cases, defaultRounds, round = relayRound) {
  const rounds = Number(process.argv[2] ?? defaultRounds)
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('Give the number of rounds, such as 20.')
  const site = await startSite()
  const browser = await chromium.launch({ executablePath: await findChromium(), args: QUIET_ARGS })
  const results = cases.map(() => [])
  // Round 0 warms up.
  for (let n = 0; n <= rounds; n++) {
    for (const [index, one] of cases.entries()) {
      const result = await round(browser, site, one)
      if (n) results[index].push(result)
    }
  }
  console.log(`Chromium ${browser.version()}, ${cpus().length} cores of ${cpus()[0].model}, ${rounds} rounds`)
  await browser.close()
  site.close()
  return cases.map(({ name }, index) => ({ name, ...sumUp(results[index]) }))
}
