import { findFirefox } from './firefox.mjs'
import { findRedis } from './redis.mjs'
import { run, runTool } from './run.mjs'
import { setUp } from './set-up.mjs'
import { findWebKit } from './webkit.mjs'

const skipped = [
  !findFirefox() && 'Firefox, for want of firefox-esr or FIREFOX_PATH',
  !findWebKit() && 'WebKit, for want of webkit2gtk-driver and xvfb',
  !findRedis() && 'Redis, for want of redis-server or REDIS_SERVER_PATH',
].filter(Boolean)
const nameSkipped = () => skipped.forEach((engine) => console.log(`Skipped: ${engine}.`))
// Again at the end, where it will be seen.
process.on('exit', nameSkipped)
if (skipped.length && process.argv.includes('--all-engines')) process.exit(1)
nameSkipped()

setUp()
const { findChromium } = await import('./chromium.mjs')
console.log(`Chromium is ${await findChromium()}`)

run(process.execPath, ['scripts/manifest.mjs', '--check'])
run(process.execPath, ['scripts/size.mjs'])
runTool('@web/test-runner', 'wtr')
runTool('@playwright/test', 'playwright', 'test')
