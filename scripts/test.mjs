import { run, runTool } from './run.mjs'
import { setUp } from './set-up.mjs'

setUp()
const { findChromium } = await import('./chromium.mjs')
console.log(`Testing in ${await findChromium()}`)

run(process.execPath, ['scripts/manifest.mjs', '--check'])
run(process.execPath, ['scripts/size.mjs'])
runTool('@web/test-runner', 'wtr')
runTool('@playwright/test', 'playwright', 'test')
