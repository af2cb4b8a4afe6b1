import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { chromium } from '@playwright/test'
import { findInstalled } from './installed.mjs'
import { root, runNpm, runTool } from './run.mjs'

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']
/** A Linux build that comes inside an npm package, for machines that reach no browser download. */
const PACKAGED = '@sparticuz/chromium'
const PACKAGED_VERSION = '147.0.0'

/** Keeps the browser from calling home. */
export const QUIET_ARGS = ['--disable-background-networking', '--disable-component-update', '--disable-sync']

const installed = () =>
  findInstalled('CHROME_PATH', COMMANDS, [
    '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
    join(process.env.PROGRAMFILES ?? '', 'Google/Chrome/Application/chrome.exe'),
    chromium.executablePath(),
  ])

async function packaged() {
  const folder = join(root, 'node_modules/.cache/chromium')
  if (!existsSync(join(folder, 'node_modules', PACKAGED)))
    runNpm('install', '--prefix', folder, `${PACKAGED}@${PACKAGED_VERSION}`)
  // This has the package unpack the system libraries that it carries, and point LD_LIBRARY_PATH at them.
  process.env.AWS_EXECUTION_ENV = 'AWS_Lambda_nodejs20.x'
  const loaded = createRequire(join(folder, 'index.js'))(PACKAGED)
  return (loaded.default ?? loaded).executablePath()
}

/** The path of a Chromium: the one in CHROME_PATH, an installed one, or one that this fetches. */
export async function findChromium() {
  const found = installed()
  if (found) return (process.env.CHROME_PATH = found)
  if (process.platform === 'linux' && process.arch === 'x64')
    return (process.env.CHROME_PATH = await packaged())
  runTool('@playwright/test', 'playwright', 'install', 'chromium')
  return chromium.executablePath()
}
