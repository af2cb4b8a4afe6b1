import { esbuildPlugin } from '@web/dev-server-esbuild'
import { chromeLauncher } from '@web/test-runner'
import { findChromium, QUIET_ARGS } from './scripts/chromium.mjs'
import { findFirefox, QUIET_ENV, QUIET_PREFS } from './scripts/firefox.mjs'
import { findWebKit, webKitLauncher } from './scripts/webkit.mjs'

// Chromium will not start as root with its sandbox on.
const args = [...QUIET_ARGS, ...(process.getuid?.() === 0 ? ['--no-sandbox'] : [])]
const chromium = chromeLauncher({ launchOptions: { executablePath: await findChromium(), args } })
const firefoxOptions = {
  browser: 'firefox',
  executablePath: findFirefox(),
  args: [],
  extraPrefsFirefox: QUIET_PREFS,
  env: { ...process.env, ...QUIET_ENV },
}
const others = [
  findFirefox() && Object.assign(chromeLauncher({ launchOptions: firefoxOptions }), { name: 'Firefox' }),
  findWebKit() && webKitLauncher(),
].filter(Boolean)

const { SIMULATION_RUNS, SIMULATION_SEED } = process.env
const env = { NODE_ENV: 'production', RUNS: Number(SIMULATION_RUNS), SEED: Number(SIMULATION_SEED) }

export default {
  files: SIMULATION_RUNS ? 'test/simulation.test.js' : 'test/*.test.js',
  browsers: SIMULATION_RUNS ? [chromium] : [chromium, ...others],
  // With any usual spelling of loopback, the runner listens on every interface.
  hostname: '127.1',
  port: Number(process.env.TEST_PORT ?? 8765),
  concurrency: 1,
  concurrentBrowsers: 1,
  testsFinishTimeout: SIMULATION_RUNS ? 2e9 : 600_000,
  nodeResolve: { exportConditions: ['browser', 'production'] },
  plugins: [esbuildPlugin({ ts: true, target: 'es2022', tsconfig: 'tsconfig.json' })],
  testFramework: { config: { timeout: 60_000, forbidOnly: true } },
  // Vue and MobX expect a bundler to define NODE_ENV.
  testRunnerHtml: (framework) => `<!doctype html>
    <script>window.process = { env: ${JSON.stringify(env)} }</script>
    <script type="module" src="${framework}"></script>`,
}
