import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect } from '@playwright/test'
import { freePort } from '../../scripts/free-port.mjs'
import { root } from '../../scripts/run.mjs'
import { startUntil } from './process.js'

const rowsOf = (tab) => expect(tab.locator('ul > li:visible'))
const factOf = (tab, name) => expect(tab.locator(`[part~=${name}]`))

async function say(tab, text) {
  await tab.bringToFront()
  await tab.getByLabel('Message').fill(text)
  await tab.getByRole('button', { name: 'Send' }).click()
}

/** Does what docs/tutorial.md says, with its own code on free ports, and checks each result. `onStep` gets the tabs to look at. */
export async function followTutorial(browser, onStep = () => {}) {
  const [pagePort, stationPort] = [await freePort(), await freePort()]
  const text = readFileSync(join(root, 'docs/tutorial.md'), 'utf8')
    .replaceAll('4173', pagePort)
    .replaceAll('8787', stationPort)
  const [setUp, page, servePage, serveStation, tag] = [...text.matchAll(/^```\w+\n([^]*?)^```/gm)].map(
    ([, code]) => code,
  )
  const address = /`(http:\S+)`/.exec(text)[1]

  // The folder stands for a clone in which `npm ci` has run.
  const cwd = mkdtempSync(join(tmpdir(), 'tutorial-'))
  for (const name of ['dist', 'node_modules']) symlinkSync(join(root, name), join(cwd, name))
  const servers = []
  const start = async (line) => {
    // npx would not pass on the signal that stops its program.
    const [command, ...args] = line.replace('npx ', 'node_modules/.bin/').trim().split(' ')
    servers.push(await startUntil(/127\.0\.0\.1/, command, args, { cwd }))
  }
  const viewport = { width: 460, height: 500 }
  const [own, stranger] = [await browser.newContext({ viewport }), await browser.newContext({ viewport })]
  const open = async (context) => {
    const tab = await context.newPage()
    await tab.goto(address)
    return tab
  }

  try {
    execFileSync('sh', ['-ec', setUp.replace('npm ci\n', '')], { cwd })
    writeFileSync(join(cwd, 'my-page/index.html'), page)
    await start(servePage)
    const first = await open(own)
    await factOf(first, 'leader').toContainText('this')
    const second = await open(own)
    await factOf(second, 'members').toContainText('2')
    await say(first, 'Hello, other tab')
    for (const tab of [first, second]) await rowsOf(tab).toHaveText(['Hello, other tab'])
    await onStep('tabs', [first, second])

    await start(serveStation)
    writeFileSync(join(cwd, 'my-page/index.html'), page.replace(/<station-client .*\n/, tag))
    for (const tab of [first, second]) {
      await tab.reload()
      await factOf(tab, 'connection').toContainText('online')
    }
    await say(second, 'Is anyone there?')
    const visitor = await open(stranger)
    await rowsOf(visitor).toHaveText(['Is anyone there?'])
    await say(visitor, 'Yes, I am')
    await rowsOf(second).toHaveText(['Is anyone there?', 'Yes, I am'])
    await onStep('server', [second, visitor])

    await factOf(first, 'leader').toContainText('this')
    await first.close()
    await say(visitor, 'Still with me?')
    await rowsOf(second).toHaveText(['Is anyone there?', 'Yes, I am', 'Still with me?'])
    await factOf(second, 'leader').toContainText('this')
    await onStep('leader', [second, visitor])
  } finally {
    await Promise.all([own.close(), stranger.close(), ...servers.map(({ stop }) => stop())])
    rmSync(cwd, { recursive: true })
  }
}
