// Measures each entry of the package, and fails if one is over its budget.
import { readFileSync } from 'node:fs'
import manifest from '../package.json' with { type: 'json' }
import { appBundle } from './app-bundle.mjs'
import { gzippedSize } from './gzipped-size.mjs'

/** A guard against accidents: gzipped bytes, by the entry's name in `exports`. An entry that has no budget fails. */
const BUDGETS = {
  '.': 62_000,
  './element': 47_000,
  './components': 67_000,
  './server': 30_000,
  './jotai': 15_700,
  './mobx': 15_700,
  './pinia': 15_700,
  './react': 52_500,
  './redux': 15_700,
  './valtio': 15_700,
  './vue': 15_700,
  './zustand': 15_700,
  './dist/station-client.iife.js': 47_500,
  './dist/station-client.all.iife.js': 81_500,
  './dist/station-client.worker.js': 39_500,
}
/** For an app that imports `StationClient` and no feature. */
const ENGINE_BUDGET = 37_500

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
