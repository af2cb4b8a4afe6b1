// The long chaos run: npm run chaos -- MESSAGES FAULTS SEED
import { cpus } from 'node:os'
import { chromium } from '@playwright/test'
import { runChaos } from '../e2e/support/chaos.js'
import { startSite } from '../e2e/support/site.js'
import { findChromium, QUIET_ARGS } from '../scripts/chromium.mjs'

const [messages = 100_000, faults = 200, seed = 1] = process.argv.slice(2).map(Number)
if (![messages, faults, seed].every((number) => Number.isInteger(number) && number > 0))
  throw new Error(
    'Give whole numbers for the messages, the faults and the seed: npm run chaos -- 100000 200 1',
  )

const site = await startSite()
const browser = await chromium.launch({ executablePath: findChromium(), args: QUIET_ARGS })
try {
  const result = await runChaos({ context: await browser.newContext(), site, messages, faults, seed })
  console.log(`Chromium ${browser.version()}, ${cpus().length} cores of ${cpus()[0].model}, seed ${seed}`)
  console.log(result)
  if (['lost', 'doubled', 'misordered', 'broken', 'gaps', 'needlessSockets'].some((name) => result[name]))
    process.exitCode = 1
} finally {
  await browser.close()
  site.close()
}
