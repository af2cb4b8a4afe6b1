// Runs one tier of the tests: node scripts/test.mjs [quick|ci|full] [--all-engines]
import { parseArgs } from 'node:util'
import { findFirefox } from './firefox.mjs'
import { findMosquitto } from './mosquitto.mjs'
import { findNginx } from './nginx.mjs'
import { findNodeRed } from './node-red.mjs'
import { findPrototype } from './prototype.mjs'
import { findRedis } from './redis.mjs'
import { run, runTool } from './run.mjs'
import { setUp } from './set-up.mjs'
import { readTier } from './tier.mjs'
import { findWebKit } from './webkit.mjs'
import { findWordPress } from './wordpress.mjs'

const { values, positionals } = parseArgs({
  options: { 'all-engines': { type: 'boolean' } },
  allowPositionals: true,
})
process.env.TEST_TIER = positionals[0] ?? 'quick'
const tier = readTier()

const missing = [
  !findFirefox() && 'Firefox, as neither firefox-esr nor FIREFOX_PATH was found',
  !findWebKit() && 'WebKit, as webkit2gtk-driver or xvfb was not found',
  !findRedis() && 'Redis, as neither redis-server nor REDIS_SERVER_PATH was found',
  !findMosquitto() && 'Mosquitto, as neither mosquitto nor MOSQUITTO_PATH was found',
  !findNginx() && 'nginx, as neither nginx nor NGINX_PATH was found',
  !findNodeRed() && 'Node-RED, as neither node-red nor NODE_RED_PATH was found',
  !findWordPress() && 'WordPress, as wordpress, php-cli or mariadb-server was not found',
  !findPrototype() && 'Prototype.js, as neither libjs-prototype nor PROTOTYPE_PATH was found',
].filter(Boolean)
const nameMissing = () => missing.forEach((engine) => console.log(`Skipped: ${engine}.`))
// The quick tier needs only Chromium. For the others, this is said at the end, where it will be seen.
if (tier !== 'quick' || values['all-engines']) process.on('exit', nameMissing)
if (missing.length && values['all-engines']) process.exit(1)

setUp()
const { findChromium } = await import('./chromium.mjs')
console.log(`Chromium is ${findChromium()}`)

if (tier !== 'ci') {
  run(process.execPath, ['scripts/manifest.mjs', '--check'])
  run(process.execPath, ['scripts/size.mjs'])
}
if (tier !== 'quick') run(process.execPath, ['scripts/reference.mjs', '--check'])
runTool('@web/test-runner', 'wtr')
runTool('@playwright/test', 'playwright', 'test')
if (tier === 'full') run(process.execPath, ['scripts/simulate.mjs'])
