// Shows where the time of one scenario goes: npm run bench:profile -- SCENARIO
import { build } from 'vite'
import { pageSessionOf } from '../e2e/support/page-session.js'
import { openArena, openCase, startFarEnd } from './arena.mjs'
import { ours, pageWith } from './contenders.mjs'
import { scenarios } from './scenarios.mjs'

const ROUNDS = 5
const TOP_COUNT = 22

const scenario = scenarios[process.argv[2]]
if (!scenario?.cases) throw new Error(`Name one of ${Object.keys(scenarios).join(', ')}.`)

/** Builds the script without minifying it, so that the profile shows the functions' names. */
async function readableScript() {
  const lib = { entry: 'components/script.ts', formats: ['iife'], name: 'StationClient' }
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'silent',
    build: { write: false, minify: false, target: 'es2022', lib },
  })
  return output[0].code
}

async function repeatAction(fixture) {
  for (let round = 0; round < ROUNDS; round++) await fixture.action(fixture)
}

const formatTop = (times) =>
  [...times]
    .sort(([, a], [, b]) => b - a)
    .slice(0, TOP_COUNT)
    .map(([name, ms]) => `${name} ${(ms / ROUNDS).toFixed(1)}`)
    .join(', ')

async function processTimes(session) {
  const { processInfo } = await session.send('SystemInfo.getProcessInfo')
  const times = new Map()
  for (const { type, cpuTime } of processInfo) times.set(type, (times.get(type) ?? 0) + cpuTime * 1000)
  return times
}

/** The milliseconds that a CPU profile spent in each function itself, without the functions that it called. */
function selfTimes({ nodes, samples, timeDeltas }) {
  const names = new Map(
    nodes.map(({ id, callFrame }) => [id, callFrame.functionName || `:${callFrame.lineNumber}`]),
  )
  const times = new Map()
  for (const [index, id] of samples.entries()) {
    const name = names.get(id)
    times.set(name, (times.get(name) ?? 0) + timeDeltas[index] / 1000)
  }
  times.delete('(idle)')
  return times
}

const arena = await openArena()
const farEnd = await startFarEnd()
try {
  const browser = await arena.browser.newBrowserCDPSession()
  console.log(`${scenario.title}. Processor time by kind of process, in ms a round:`)
  for (const testCase of scenario.cases) {
    const fixture = await openCase(arena, farEnd, testCase)
    await repeatAction(fixture)
    const before = await processTimes(browser)
    await repeatAction(fixture)
    const used = [...(await processTimes(browser))].map(([type, ms]) => [type, ms - before.get(type)])
    console.log(`  ${testCase.name}: ${formatTop(used.filter(([, ms]) => ms))}`)
    await fixture.close()
  }

  const page = pageWith(arena.site.add(await readableScript(), { path: '/readable.js' }))
  const fixture = await openCase(arena, farEnd, { ...scenario.cases[0], page })
  const sessions = { first: pageSessionOf(fixture.tabs[0]), last: pageSessionOf(fixture.tabs.at(-1)) }
  await repeatAction(fixture)
  for (const session of Object.values(sessions)) {
    await session.send('Profiler.enable')
    await session.send('Profiler.start')
  }
  await repeatAction(fixture)
  console.log(`Time in each function of ${ours.name}, in ms a round. It includes waits for a core:`)
  for (const [which, session] of Object.entries(sessions))
    console.log(`  The ${which} tab: ${formatTop(selfTimes((await session.send('Profiler.stop')).profile))}`)
} finally {
  farEnd.close()
  await arena.close()
}
