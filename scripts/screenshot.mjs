// Takes the README's picture: two real tabs of the shop, of which only the first is clicked in.
import { chromium } from '@playwright/test'
import { startDemo } from '../demo/server.mjs'
import { findChromium, QUIET_ARGS } from './chromium.mjs'

const demo = await startDemo(0)
const browser = await chromium.launch({ executablePath: findChromium(), args: QUIET_ARGS })
const context = await browser.newContext({ viewport: { width: 760, height: 690 } })
const tabs = [await context.newPage(), await context.newPage()]
for (const tab of tabs) await tab.goto(`${demo.url}shop.html`)

await tabs[0].getByLabel('Your name').fill('Tea lover')
for (const name of ['Log in', 'Add Green tea', 'Add Green tea', 'Add Honey'])
  await tabs[0].getByRole('button', { name }).click()
await tabs[1].getByText('1 × Honey').waitFor()

const style = 'margin:10px;border:1px solid #999;border-radius:10px'
let html = '<body style="display:flex;margin:0">'
for (const tab of tabs)
  html += `<img style="${style}" src="data:image/png;base64,${(await tab.screenshot()).toString('base64')}">`
const sheet = await browser.newPage({ viewport: { width: 1564, height: 712 } })
await sheet.setContent(html)
await sheet.screenshot({ path: 'docs/shop.png', omitBackground: true })
await browser.close()
await demo.close()
