import { fork } from 'node:child_process'
import { once } from 'node:events'
import { cpus } from 'node:os'
import { chromium } from '@playwright/test'
import { pageSessionOf } from '../e2e/support/page-session.js'
import { startSite } from '../e2e/support/site.js'
import { findChromium, QUIET_ARGS } from '../scripts/chromium.mjs'

export const ready = (tab) => tab.waitForFunction(() => window.bench?.isReady(), null, { polling: 20 })

/** Starts Chromium, with the throttling of hidden tabs that users have, and a site for the contenders' pages. */
export async function openArena() {
  const site = await startSite()
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: [...QUIET_ARGS, '--enable-features=IntensiveWakeUpThrottling:grace_period_seconds/1'],
    ignoreDefaultArgs: ['--disable-background-timer-throttling', '--disable-backgrounding-occluded-windows'],
  })
  return {
    site,
    browser,
    machine: `Chromium ${browser.version()}, ${cpus().length} cores of ${cpus()[0].model}`,

    /** Opens a contender's tabs in a profile of their own. The first leads. */
    async openTabs({ page, attributes }, url, count) {
      const context = await browser.newContext()
      const address = `${site.add(page)}?${new URLSearchParams({ ...attributes, url })}`
      const tabs = []
      while (tabs.length < count) {
        const tab = await context.newPage()
        // Playwright records every WebSocket frame of a page that it watches, which would be timed too.
        await pageSessionOf(tab).send('Network.disable')
        tab.on('pageerror', (error) => console.error(error))
        await tab.goto(address)
        if (!tabs.length) await tab.waitForFunction(() => window.bench?.leads(), null, { polling: 20 })
        await ready(tab)
        tabs.push(tab)
      }
      return { tabs, close: () => context.close() }
    },

    async close() {
      await browser.close()
      site.close()
    },
  }
}

/** Starts far-end.mjs. Returns what gives it an order, one at a time, and what ends it. */
export async function startFarEnd() {
  const child = fork(new URL('far-end.mjs', import.meta.url))
  await once(child, 'message')
  return {
    async order(...order) {
      child.send(order)
      const [[answer]] = await once(child, 'message')
      return answer
    },
    close: () => child.disconnect(),
  }
}

let rooms = 0

/** Opens a case's tabs, in a room of their own. */
export async function openCase(arena, farEnd, one) {
  const room = `/room-${++rooms}`
  const opened = await arena.openTabs(one, (await farEnd.order('url')) + room, one.tabs)
  await one.prepare?.(opened.tabs)
  return { ...one, ...opened, room, farEnd }
}
