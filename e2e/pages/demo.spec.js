import { test } from '../support/demo.js'
import { expect } from '../support/fixtures.js'

const expectTiles = (tab) => expect(tab.locator('dd'))

async function sendChat(tab, text) {
  await tab.getByLabel('Message', { exact: true }).fill(text)
  await tab.keyboard.press('Enter')
}

test('the demo shows one socket for two tabs, a chat, a request and a hand-over, by keyboard', async ({
  visit,
  demo,
  context,
}) => {
  const first = await visit(demo.url)
  await expectTiles(first).toHaveText(['Leader', 'Online', '1'])
  const opened = context.waitForEvent('page')
  await first.getByRole('link', { name: 'Open another tab' }).press('Enter')
  const second = await opened
  await expectTiles(second).toHaveText(['Follower', 'Online', '1'])

  await sendChat(second, '<img src=x> stays text')
  await expect(first.getByRole('log')).toContainText('<img src=x> stays text')
  await second.getByRole('button', { name: /roll/ }).press('Space')
  await expect(second.locator('output')).toHaveText(/rolled a [1-6]/)

  await first.close()
  await expectTiles(second).toHaveText(['Leader', 'Online', '1'])
})

test("the demo counts another browser's socket, and reconnects after its socket is cut", async ({
  visit,
  demo,
  browser,
}) => {
  const tab = await visit(demo.url)
  const stranger = await browser.newPage()
  await stranger.goto(demo.url)
  await expectTiles(tab).toHaveText(['Leader', 'Online', '2'])
  await tab.getByRole('button', { name: /Cut/ }).click()
  await expect(tab.getByText('The station is out of reach.')).toBeVisible()
  await expectTiles(tab).toHaveText(['Leader', 'Online', /[12]/])
  await stranger.close()
})

test("the demo's worker chats with a tab over one socket", async ({ visit, demo }) => {
  const worker = await visit(`${demo.url}worker.html`)
  await expectTiles(worker).toHaveText(['Leader', 'Online', '1'])
  const tab = await visit(demo.url)
  await expectTiles(tab).toHaveText(['Follower', 'Online', '1'])
  await sendChat(worker, 'from the worker')
  await expect(tab.getByRole('log')).toContainText('from the worker')
  await sendChat(tab, 'from the tab')
  await expect(worker.getByRole('log')).toContainText('from the tab')
})

test('each card of the features page works between two tabs', async ({ visit, demo }) => {
  const [first, second] = [await visit(`${demo.url}features.html`), await visit(`${demo.url}features.html`)]
  const firstName = await first.locator('#name').innerText()
  const secondName = await second.locator('#name').innerText()
  const press = (where, name) => where.getByRole('button', { name }).press('Enter')

  await expect(second.locator('#peers')).toContainText(`${firstName} · leader`)
  await press(second, `Wave at ${firstName}`)
  await expect(first.locator('#waves')).toHaveText(`${secondName} waved at you.`)

  // Firefox sends no key presses to a tab in the background.
  await first.bringToFront()
  await press(first, 'Green')
  await second.bringToFront()
  await expect(second.frameLocator('iframe').locator('#colour')).toHaveText('Green')
  await press(second.frameLocator('iframe'), 'Amber')
  await expect(first.locator('#colour')).toHaveText('Amber')

  await second.getByLabel('Shared slider').press('End')
  await expect(first.getByLabel('Shared slider')).toHaveValue('100')
  await expect(second.locator('#events')).toHaveText(/streams open: 1$/)
  await expect(second.locator('#polls')).toHaveText(/^Polled: \d/)

  await second.getByLabel("Log to this tab's console").press('Space')
  const logged = second.waitForEvent('console', (line) => line.text().includes('this member: notes'))
  await press(second, 'Take a ticket')
  await expect(second.locator('#ticket')).toHaveText(`Ticket 1, from ${firstName}.`)
  await logged

  await first.close()
  await expect(second.locator('#peers')).toBeEmpty()
  await press(second, 'Take a ticket')
  await expect(second.locator('#ticket')).toHaveText(`Ticket 2, from ${secondName}.`)
  await expect(second.locator('#socket')).toHaveText('Socket number 1, held by another member.')
})

test('every page fits a narrow phone', async ({ page, demo }) => {
  await page.setViewportSize({ width: 320, height: 600 })
  for (const path of [
    '',
    'worker.html',
    'features.html',
    'shop.html',
    'no-code.html',
    'builder.html',
    'crdt.html',
    ...['index', 'chat', 'auction', 'login', 'office'].map((name) => `site/${name}.html`),
  ]) {
    await page.goto(demo.url + path)
    if (!path || path === 'worker.html') await sendChat(page, 'x'.repeat(200))
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(320)
  }
})
