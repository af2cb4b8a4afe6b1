// Shows what a station holds in memory as retained publishes add up: npm run bench:retained -- PUBLISHES
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { createStation } from '../dist/server.js'

const publishes = Number(process.argv[2] ?? 1_000_000)
const AT_ONCE = 1000
const SAMPLES = 5
if (!Number.isInteger(publishes / (AT_ONCE * SAMPLES)) || publishes <= 0)
  throw new Error(`Give a multiple of ${AT_ONCE * SAMPLES} for the publishes.`)

const data = 'x'.repeat(80)
/** Each gives the arguments of the nth publish. */
const SCENARIOS = {
  '100 topics that keep 20': { args: (n) => ['/room', { topic: `t${n % 100}`, data }, { retain: 20 }] },
  'the same, in a data folder': {
    args: (n) => ['/room', { topic: `t${n % 100}`, data }, { retain: 20 }],
    hasFolder: true,
  },
  'a new topic each time, then cleared': {
    args: (n) => ['/room', { topic: `t${n >> 1}`, data: n % 2 ? null : data }, { retain: true }],
  },
  "a new room each time, on a visitors' topic": { args: (n) => [`/${n}`, { topic: 'chat', data }, {}] },
  'a new room each time, until refused': {
    args: (n) => [`/${n}`, { topic: 'banner', data }, { retain: true }],
  },
}

async function heldMiB() {
  // A buffer is freed one turn of the event loop after the garbage collection that finds it unreachable.
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc()
    await nextTurn()
  }
  const { heapUsed, external } = process.memoryUsage()
  return (heapUsed + external) / 2 ** 20
}

async function measure(name, { args, hasFolder }) {
  const folder = hasFolder ? mkdtempSync(join(tmpdir(), 'station-bench-')) : undefined
  const station = createStation({ log: () => {}, retain: { chat: 20 }, data: folder })
  const samples = []
  let refused = 0
  for (let sent = 0; sent < publishes;) {
    const batch = Array.from({ length: AT_ONCE }, () => station.publish(...args(sent++)))
    refused += (await Promise.allSettled(batch)).filter(({ reason }) => reason).length
    if (sent % (publishes / SAMPLES) === 0) samples.push(await heldMiB())
  }
  await station.close()
  const files = folder ? `, ${readdirSync(folder).length} files` : ''
  const growth = (samples.at(-1) / samples[0]).toFixed(2)
  console.log(
    `${name}: ${samples.map((MiB) => MiB.toFixed(1)).join(', ')} MiB, last over first ${growth}, ${refused} refused${files}`,
  )
  if (folder) rmSync(folder, { recursive: true })
}

console.log(
  `Node ${process.version}. The process's heap and buffers after each ${publishes / SAMPLES} publishes:`,
)
for (const [name, scenario] of Object.entries(SCENARIOS)) await measure(name, scenario)
