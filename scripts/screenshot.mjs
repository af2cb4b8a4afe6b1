// Takes the docs' pictures, each of real tabs side by side.
import { chromium } from '@playwright/test'
import { startDemo } from '../demo/server.mjs'
import { followTutorial } from '../e2e/support/tutorial.js'
import { findChromium, QUIET_ARGS } from './chromium.mjs'

const browser = await chromium.launch({ executablePath: findChromium(), args: QUIET_ARGS })

async function takePicture(name, tabs) {
  const style = 'margin:10px;border:1px solid #999;border-radius:10px'
  let html = '<body style="display:flex;margin:0;width:max-content">'
  for (const tab of tabs)
    html += `<img style="${style}" src="data:image/png;base64,${(await tab.screenshot()).toString('base64')}">`
  const sheet = await browser.newPage()
  await sheet.setContent(html)
  await sheet.locator('body').screenshot({ path: `docs/${name}.png`, omitBackground: true })
  await sheet.close()
}

// Only the first tab of the shop is clicked in.
const demo = await startDemo(0)
const context = await browser.newContext({ viewport: { width: 760, height: 690 } })
const tabs = [await context.newPage(), await context.newPage()]
for (const tab of tabs) await tab.goto(`${demo.url}shop.html`)
await tabs[0].getByLabel('Your name').fill('Tea lover')
for (const name of ['Log in', 'Add Green tea', 'Add Green tea', 'Add Honey'])
  await tabs[0].getByRole('button', { name }).click()
await tabs[1].getByText('1 × Honey').waitFor()
await takePicture('shop', tabs)
await demo.close()

await followTutorial(browser, (step, shown) => takePicture(`tutorial-${step}`, shown))
await browser.close()
