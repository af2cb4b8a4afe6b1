import { exec } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { WebSocketServer } from 'ws'
import { JOBS } from '../../demo/jobs.js'
import { violationsIn } from '../support/axe.js'
import { test } from '../support/demo.js'
import { expect, hasStatus, range, until } from '../support/fixtures.js'

const press = (tab, name) => tab.getByRole('button', { name, exact: true }).click()
const follow = (tab, name) => tab.getByRole('link', { name, exact: true }).click()
const rowsOf = (tab) => expect(tab.locator('[data-station-list] li:visible'))

test("the demo's site does the eight jobs with no script of its own", async ({
  visit,
  demo,
  browser,
  context,
}) => {
  const complaints = []
  context.on('console', (line) => line.type() === 'warning' && complaints.push(line.text()))
  const open = (name) => visit(`${demo.url}site/${name}.html`)
  const [home, office] = [await open('index'), await open('office')]
  const publish = async (label, text, button) => {
    await office.getByLabel(label).fill(text)
    await press(office, button)
  }
  await publish('Banner', '<i>Sale</i>', 'Set the banner')
  await publish('Raised so far', '75', 'Set the goal')
  await press(office, 'Harbour by night')
  const stranger = await browser.newPage()
  await stranger.goto(`${demo.url}site/`)
  for (const tab of [home, stranger]) {
    await expect(tab.locator('.banner')).toHaveText('<i>Sale</i>')
    await expect(tab.getByRole('progressbar')).toHaveAttribute('value', '75')
    await expect(tab.getByRole('img')).toHaveAttribute('src', /night/)
    await expect(tab.getByRole('link', { name: /by night/ })).toHaveAttribute('href', /night/)
    await expect(tab.getByText('People viewing: 2')).toBeVisible()
  }
  await press(office, 'Dark')
  await expect(home.locator('html')).toHaveClass('dark')
  expect(await violationsIn(home)).toEqual([])

  await follow(home, 'Chat')
  await expect(home.locator('html')).toHaveClass('dark')
  await home.getByLabel('Name').fill('Ann')
  for (const line of range(22)) {
    await home.getByLabel('Message').fill(`line ${line}`)
    await home.keyboard.press('Enter')
    await expect(home.getByLabel('Message')).toHaveValue('')
  }
  const lines = range(20).map((line) => `Ann line ${line + 2}`)
  await follow(stranger, 'Chat')
  await rowsOf(home).toHaveText(lines)
  await home.reload()
  for (const tab of [home, stranger, await open('chat')]) await rowsOf(tab).toHaveText(lines)
  expect([await violationsIn(stranger), await home.locator('script').count()]).toEqual([[], 1])

  for (const tab of [home, stranger]) await follow(tab, 'Auction')
  for (const [amount, answer] of [
    ['2', 'too low'],
    ['1200.5', 'is the highest'],
  ]) {
    await home.getByLabel('Your bid').fill(amount)
    await press(home, 'Bid')
    await expect(home.getByText(answer)).toBeVisible()
  }
  await expect(stranger.locator('.price')).toHaveText('£1,200.50')
  await expect(stranger.getByText(/bid was \d seconds? ago/)).toBeVisible()

  await follow(stranger, 'Members')
  await expect(stranger).toHaveURL(/login/)
  await follow(home, 'Members')
  await press(home, 'Log in')
  await publish('News for members', 'Scones', 'Post the news')
  await rowsOf(home).toHaveText([/Scones\s+\d/, /Welcome/])
  await hasStatus(office, 'online')
  await press(home, 'Log out')
  for (const tab of [home, office]) await expect(tab).toHaveURL(/login\.html/)
  expect(complaints).toEqual([])
  await stranger.close()
})

test("the Builder's code works in an empty file, and each job's curl line feeds it", async ({
  visit,
  demo,
  site,
}) => {
  const builder = await visit(`${demo.url}builder.html`)
  const codeOf = (id) => builder.locator(id).textContent()
  const expected = {
    chat: (tab) => tab.getByText('Welcome'),
    banner: (tab) => tab.getByText('Open late today'),
    auction: (tab) => tab.getByText('£4.50'),
    viewers: (tab) => tab.getByText(/People viewing: \d/),
    media: (tab) => tab.locator('progress[value="60"]'),
  }
  for (const [job, locate] of Object.entries(expected)) {
    await builder.getByLabel('Job').selectOption(job)
    const file = test.info().outputPath(`${job}.html`)
    writeFileSync(file, await codeOf('#code'))
    const page = await visit(pathToFileURL(file).href)
    await hasStatus(page, 'online')
    await promisify(exec)((await codeOf('#curl')) || 'true')
    for (const tab of [page, builder.locator('#preview')]) await expect(locate(tab)).toBeVisible()
    await page.close()
  }
  for (const job of Object.keys(JOBS)) {
    await builder.getByLabel('Job').selectOption(job)
    expect(await violationsIn(builder)).toEqual([])
  }
  await builder.getByLabel('Job').selectOption('members')
  await press(builder, 'Send a sample to it')
  await rowsOf(builder).toHaveText([/sale starts/])
  for (const link of await builder.locator('a[download]').all())
    expect((await fetch(demo.url + (await link.getAttribute('href')))).status).toBe(200)

  const group = '"><img src=x> &amp; é'
  await builder.getByLabel('Job').selectOption('theme')
  await builder.getByText('More options').click()
  await builder.getByLabel(/^Group/).fill(group)
  await builder.getByLabel('My editor removes').check()
  await press(builder, 'Copy the markup')
  await expect(builder.locator('#copied')).toHaveText(/^Copied|It is selected/)
  const page = await visit(site.add(`<!doctype html><body>${await codeOf('#code')}`))
  await press(page, 'Dark')
  await expect(page.locator('html')).toHaveCSS('color-scheme', 'dark')
  expect(await page.$eval('station-client', (client) => client.group)).toBe(group)
})

test('the Builder says in plain words what is wrong with an address', async ({ visit, demo, server }) => {
  const tab = await visit(`${demo.url}builder.html`)
  const rude = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  rude.on('connection', (socket) => socket.close(1008, 'No entry'))
  const expectTrial = async (url, result) => {
    await tab.getByLabel(/^Station address/).fill(url)
    await press(tab, 'Try the connection')
    await expect(tab.locator('#trial')).toHaveText(result)
  }
  for (const typed of ['hello', 'example.com/room']) await expectTrial(typed, /not a whole address/)
  await expect(tab.locator('#code')).toHaveText(/address first/)
  await expectTrial(`ws://127.0.0.1:${rude.address().port}`, /hung up with code 1008.*No entry/)
  await expectTrial(`${demo.url}members`, /wants visitors to log in/)
  await server.down()
  await expectTrial(server.url, /^No connection/)
  await server.up()
  await expectTrial(` “${server.url}?a=1” `, /^Connected/)
  await until(server.sockets).toBe(0)
  rude.close()
})
