import { runTool } from './run.mjs'

const [runs = 5000, seed = Math.floor(Math.random() * 1e9)] = process.argv.slice(2).map(Number)
if (!Number.isInteger(runs) || runs < 1 || !Number.isInteger(seed))
  throw new Error('Give the number of runs and, to repeat them, a seed: npm run simulate -- 5000 42')

console.log(`${runs} runs for each election, with the seed ${seed}`)
Object.assign(process.env, { SIMULATION_RUNS: runs, SIMULATION_SEED: seed })
runTool('@web/test-runner', 'wtr')
