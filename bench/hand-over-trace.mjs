// Shows where the gap of a hand-over goes, from Chromium's own trace: npm run bench:hand-over
import { setTimeout as sleep } from 'node:timers/promises'
import { openArena } from './arena.mjs'
import { ours, peers } from './contenders.mjs'
import { handOver } from './hand-over.mjs'
import { quartiles, runRounds } from './rounds.mjs'

const ROUNDS = 15
const TRACED_MS = 400

/** The steps of the gap, in ms, and the processor time that the old and the new leader's main threads use during it. */
function stepsOf(events) {
  const named = (name) => events.filter((event) => event.name === name).sort((a, b) => a.ts - b.ts)
  const [socketCreated] = named('WebSocketCreate')
  const [socketOpened] = named('WebSocketReceiveHandshakeResponse')
  const lastOldWrite = named('WebSocketSend').findLast(({ pid }) => pid !== socketCreated.pid)
  const firstNewWrite = named('WebSocketSend').find(({ pid }) => pid === socketCreated.pid)
  const tasks = named('RunTask').filter(({ ts }) => ts > lastOldWrite.ts && ts < firstNewWrite.ts)
  const processorTime = ({ pid, tid }) =>
    tasks.reduce((sum, task) => sum + (task.pid === pid && task.tid === tid ? (task.tdur ?? 0) : 0), 0)
  // The trace's times are in microseconds.
  return {
    'last write to new socket': (socketCreated.ts - lastOldWrite.ts) / 1000,
    handshake: (socketOpened.ts - socketCreated.ts) / 1000,
    'open to first write': (firstNewWrite.ts - socketOpened.ts) / 1000,
    "old leader's processor time": processorTime(lastOldWrite) / 1000,
    "successor's processor time": processorTime(firstNewWrite) / 1000,
  }
}

async function traceOne(arena, contender) {
  let trace
  await handOver(arena, contender, async (leader) => {
    const categories = ['devtools.timeline', 'disabled-by-default-devtools.timeline']
    await arena.browser.startTracing(undefined, { categories })
    await sleep(TRACED_MS)
    await leader.close()
    await sleep(TRACED_MS)
    trace = await arena.browser.stopTracing()
  })
  return stepsOf(JSON.parse(trace).traceEvents)
}

const arena = await openArena()
try {
  const cases = [ours, ...peers]
  const results = await runRounds(cases, (contender) => traceOne(arena, contender), ROUNDS)
  console.log(`${arena.machine}, ${ROUNDS} rounds. Medians, in ms.`)
  for (const [index, rounds] of results.entries()) {
    const median = (step) => quartiles(rounds.map((round) => round[step])).median.toFixed(1)
    const steps = Object.keys(rounds[0]).map((step) => `${step} ${median(step)}`)
    console.log(`  ${cases[index].name}: ${steps.join(', ')}`)
  }
} finally {
  await arena.close()
}
