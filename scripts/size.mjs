// Measures each entry of the package, and fails if one is over its budget.
import { readFileSync } from 'node:fs'
import manifest from '../package.json' with { type: 'json' }
import { appBundle } from './app-bundle.mjs'
import { gzippedSize } from './gzipped-size.mjs'

/** Gzipped bytes, by the entry's name in `exports`. An entry that has none fails. */
const BUDGETS = {
  '.': 45_800,
  './element': 30_100,
  './components': 50_100,
  './server': 19_300,
  './jotai': 14_600,
  './mobx': 14_600,
  './pinia': 14_600,
  './react': 37_500,
  './redux': 14_600,
  './valtio': 14_600,
  './vue': 14_700,
  './zustand': 14_600,
  './dist/station-client.iife.js': 29_000,
  './dist/station-client.all.iife.js': 61_000,
  './dist/station-client.worker.js': 25_000,
}
/** For an app that imports `StationClient` and no feature. */
const ENGINE_BUDGET = 23_000

const codeOf = (entry) =>
  entry.endsWith('.js') ? readFileSync(entry) : appBundle(`export * from '${manifest.name}${entry.slice(1)}'`)

function check(name, code, budget) {
  const bytes = gzippedSize(code)
  const fits = bytes <= budget
  console.log(
    `${name}: ${bytes} bytes gzipped, ${fits ? 'within' : 'OVER'} its budget of ${budget ?? 'none'}`,
  )
  if (!fits) process.exitCode = 1
}

for (const entry of Object.keys(manifest.exports))
  if (!entry.endsWith('.json')) check(entry, await codeOf(entry), BUDGETS[entry])
check(
  'StationClient alone',
  await appBundle(`export { StationClient } from '${manifest.name}'`),
  ENGINE_BUDGET,
)
