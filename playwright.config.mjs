import { defineConfig } from '@playwright/test'
import { findChromium, QUIET_ARGS } from './scripts/chromium.mjs'

const launchOptions = {
  executablePath: await findChromium(),
  // Users' browsers have the back/forward cache, so pages that navigate away must meet it here too.
  // Playwright turns it off, and a headless shell has it only on request.
  args: [...QUIET_ARGS, '--host-resolver-rules=MAP plain.test 127.0.0.1', '--enable-bfcache'],
  ignoreDefaultArgs: ['--disable-back-forward-cache'],
}

export default defineConfig({
  testDir: 'e2e',
  workers: 1,
  retries: 0,
  forbidOnly: true,
  reporter: 'list',
  timeout: 60_000,
  expect: { timeout: 15_000 },
  use: { launchOptions },
  projects: [
    { name: 'station', testMatch: ['tabs/*.spec.js', 'pages/*.spec.js'] },
    { name: 'minimal server', testMatch: 'tabs/*.spec.js', use: { serverKind: 'minimal' } },
    { name: 'node', testMatch: 'node/*.spec.js' },
  ],
})
