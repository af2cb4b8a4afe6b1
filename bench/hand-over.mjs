// One round of the failover benchmark, which measures the silence at the server when the leader is lost.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { decode } from '@msgpack/msgpack'
import { WebSocketServer } from 'ws'

const TABS = 5
const MAX_GAP_MS = 10_000
const POLL_MS = 100
/** How long the tabs idle before the relays start, and then relay before the leader is lost. */
const SETTLE_MS = 500
/** How long the relays go on once the successor has taken over. */
const RUN_ON_MS = 300
/** How long the last relays get to arrive. */
const DRAIN_MS = 200

/** Runs in a tab. It relays numbered messages at a steady rate, and makes up for a late timer. */
function startCounting() {
  const INTERVAL_MS = 5
  const start = performance.now()
  let sent = 0
  const timer = setInterval(() => {
    while (sent < (performance.now() - start) / INTERVAL_MS) {
      window.bench.relay(window.bench.quote(sent))
      sent++
    }
  }, INTERVAL_MS)
  window.stopCounting = () => {
    clearInterval(timer)
    return sent
  }
}

/**
 * The last of five tabs relays 200 messages a second, while `loseLeader` is called with the first tab, which leads.
 * The gap runs from the last message on the old socket to the first message on the new one.
 */
export async function handOver(arena, contender, loseLeader = (tab) => tab.close()) {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  await once(server, 'listening')
  const arrivals = []
  server.on('connection', (socket) => {
    socket.on('error', () => socket.terminate())
    socket.on('message', (data, isBinary) =>
      arrivals.push({ at: performance.now(), n: (isBinary ? decode(data) : JSON.parse(data)).n, socket }),
    )
  })
  const firstOnNewSocket = () => arrivals.findIndex(({ socket }) => socket !== arrivals[0].socket)

  const { tabs, close } = await arena.openTabs(contender, `ws://127.0.0.1:${server.address().port}`, TABS)
  await sleep(SETTLE_MS)
  await tabs.at(-1).evaluate(startCounting)
  await sleep(SETTLE_MS)
  await loseLeader(tabs[0])
  const deadline = performance.now() + MAX_GAP_MS
  while (firstOnNewSocket() < 0) {
    if (performance.now() > deadline) throw new Error('No other tab took over.')
    await sleep(POLL_MS)
  }
  await sleep(RUN_ON_MS)
  const sent = await tabs.at(-1).evaluate(() => window.stopCounting())
  await sleep(DRAIN_MS)
  await close()
  server.close()

  const first = firstOnNewSocket()
  const distinct = new Set(arrivals.map(({ n }) => n)).size
  return {
    gap: arrivals[first].at - arrivals[first - 1].at,
    lost: sent - distinct,
    doubled: arrivals.length - distinct,
  }
}

export const total = (rounds, field) => rounds.reduce((sum, round) => sum + round[field], 0)
