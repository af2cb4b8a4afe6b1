import { join } from 'node:path'
import { chromium } from '@playwright/test'
import { DEBIAN_CHROMIUM, isDebian, unpackDebianChromium } from './debian-chromium.mjs'
import { findInstalled } from './installed.mjs'
import { runTool } from './run.mjs'

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']

/** Keeps the browser from calling home. */
export const QUIET_ARGS = ['--disable-background-networking', '--disable-component-update', '--disable-sync']

const installed = () =>
  findInstalled('CHROME_PATH', COMMANDS, [
    '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
    join(process.env.PROGRAMFILES ?? '', 'Google/Chrome/Application/chrome.exe'),
    chromium.executablePath(),
    DEBIAN_CHROMIUM,
  ])

/** The path of a Chromium: the one in CHROME_PATH, an installed one, or else Debian's or Playwright's, which is fetched. */
export function findChromium() {
  if (!installed()) {
    // Playwright's download lacks the system libraries that a bare Debian lacks too.
    if (isDebian()) unpackDebianChromium()
    else runTool('@playwright/test', 'playwright', 'install', 'chromium', '--no-shell')
  }
  return installed()
}
