import { join } from 'node:path'
import { defineConfig, devices } from '@playwright/test'
import { visitInWebKit } from './e2e/support/webkit.js'
import { findChromium, QUIET_ARGS } from './scripts/chromium.mjs'
import { findFirefox, QUIET_ENV, QUIET_PREFS } from './scripts/firefox.mjs'
import { root } from './scripts/run.mjs'
import { findWebKit } from './scripts/webkit.mjs'

/** Chromium reads one such list, so this one replaces Playwright's. */
const DISABLED_FEATURES = [
  // These start a renderer for each new window's address bar, and each test has a new window.
  ...['WebUIOmniboxPopup', 'WebUIOmniboxAimPopup'],
  // These call home, or search the network.
  ...['AimEnabled', 'NetworkTimeServiceQuerying', 'OptimizationHints', 'Translate'],
  ...['DialMediaRouteProvider', 'GlobalMediaControls', 'LensOverlay', 'MediaRouter'],
  // Playwright counts on these being off.
  ...[
    'AvoidUnnecessaryBeforeUnloadCheckSync',
    'DestroyProfileOnBrowserClose',
    'HttpsUpgrades',
    'PaintHolding',
  ],
  'AutoDeElevate',
]

const chromium = {
  browserName: 'chromium',
  launchOptions: {
    executablePath: await findChromium(),
    // Users' browsers have the back/forward cache and slow down hidden tabs, so the tests must meet both.
    // Playwright turns them off, and a headless shell has the cache only on request.
    args: [
      ...QUIET_ARGS,
      '--host-resolver-rules=MAP plain.test 127.0.0.1',
      `--disable-features=${DISABLED_FEATURES}`,
      '--enable-bfcache',
      '--enable-features=IntensiveWakeUpThrottling:grace_period_seconds/1',
    ],
    ignoreDefaultArgs: [
      '--disable-back-forward-cache',
      '--disable-background-timer-throttling',
      '--disable-backgrounding-occluded-windows',
    ],
  },
}

const firefox = {
  browserName: 'firefox',
  channel: 'moz-firefox',
  launchOptions: {
    executablePath: process.platform === 'linux' ? join(root, 'e2e/support/firefox.sh') : findFirefox(),
    env: { ...process.env, ...QUIET_ENV, FIREFOX_PATH: findFirefox() },
    firefoxUserPrefs: {
      ...QUIET_PREFS,
      'network.dns.localDomains': 'plain.test',
      // A tab can be stopped or killed alone only if it has a process to itself.
      'dom.ipc.processCount.webIsolated': 16,
    },
  },
}

const tabs = 'tabs/*.spec.js'
const features = 'features/*.spec.js'
const state = '{state,no-code}/*.spec.js'
const pages = 'pages/*.spec.js'
const all = [tabs, pages]
const plain = { election: 'heartbeat' }
const pixel = { ...devices['Pixel 5'], ...chromium }
const iPhone = { ...devices['iPhone 12'], ...chromium }

/** Tags: `@main` also runs in WebKit, and `@chromium` needs DevTools or a cached page. */
const projects = [
  { name: 'Chromium', testMatch: [...all, features, state, '{docs,release}/*.spec.js'], use: chromium },
  { name: 'Chromium, plain HTTP', testMatch: features, use: { ...chromium, ...plain } },
  { name: 'Pixel 5', testMatch: pages, use: pixel },
  { name: 'iPhone 12', testMatch: pages, use: iPhone },
  // The engine reads nothing that a phone's profile changes, so each phone shares its run with another variant.
  { name: 'Pixel 5, minimal server', testMatch: tabs, use: { ...pixel, serverKind: 'minimal' } },
  { name: 'iPhone 12, plain HTTP', testMatch: tabs, use: { ...iPhone, ...plain } },
  findFirefox() && {
    name: 'Firefox',
    testMatch: [...all, features, state, 'docs/*.spec.js'],
    grepInvert: /@chromium/,
    use: firefox,
  },
  findFirefox() && {
    name: 'Firefox, plain HTTP',
    testMatch: [tabs, state],
    grep: /@main/,
    use: { ...firefox, ...plain },
  },
  findWebKit() && {
    name: 'WebKit',
    testMatch: [...all, features, state],
    grep: /@main/,
    use: { visit: visitInWebKit },
  },
  { name: 'Chaos', testMatch: 'chaos/*.spec.js', use: chromium },
  { name: 'Node', testMatch: 'node/*.spec.js', use: chromium },
  // Last, because its installs can leave the disk busy for long enough to hold up the tests that follow.
  { name: 'Package', testMatch: 'package/*.spec.js', use: chromium },
]

export default defineConfig({
  testDir: 'e2e',
  workers: 1,
  retries: 0,
  forbidOnly: true,
  reporter: 'list',
  timeout: 60_000,
  expect: { timeout: 15_000 },
  projects: projects.filter(Boolean),
})
