import { expect, idOf, test } from '../support/features.js'

test('the inspector shows members, leader, connection and queue, and a bounded log of text', async ({
  openTabs,
  server,
}) => {
  const before = `<style>station-inspector { --station-inspector-color: navy } station-inspector::part(leader) { color: green }</style>
    <station-inspector limit="3"></station-inspector>`
  const url = `${server.url}?token=secret`
  const [first] = await openTabs(1, { url })
  const [tab] = await openTabs(1, { url, before })
  const [third] = await openTabs(1, { url })
  const [firstName, ownName, thirdName] = (await Promise.all([first, tab, third].map(idOf))).map((id) =>
    id.slice(-4).toUpperCase(),
  )
  const expectFact = (name) => expect(tab.locator(`dd[part~=${name}]`))
  const expectLines = expect(tab.getByRole('log').locator('p'))
  await tab.bringToFront()
  await expect(tab.locator('dd')).toHaveText([
    'online',
    server.url,
    firstName,
    `3: ${ownName} (this one), ${firstName}, ${thirdName}`,
    '0 waiting',
    /^broadcast-channel/,
  ])
  await expectFact('leader').toHaveCSS('color', 'rgb(0, 128, 0)')
  await expectFact('queue').toHaveCSS('color', 'rgb(0, 0, 128)')

  await third.evaluate(() => {
    for (let count = 0; count < 1000; count++) el.relay(count, { local: true })
    for (const message of ['<img src=x>', Array(1e5).fill('long')]) el.relay(message, { local: true })
  })
  await expectLines.toHaveText([/^.{200,260}$/, new RegExp(`${thirdName} › <img src=x>`), / › 999$/])
  await tab.getByRole('button', { name: 'Pause' }).click()
  await tab.getByRole('button', { name: 'Clear' }).click()

  await first.close()
  await expectFact('leader').toHaveText(`${ownName} (this one)`)
  await expectFact('members').toHaveText(/^2: /)
  await server.down()
  await expectFact('connection').toHaveText('offline')
  await third.evaluate(() => el.relay('waits'))
  await expectFact('queue').toHaveText('1 waiting')
  await expectLines.toHaveCount(0)
  await tab.getByRole('button', { name: 'Resume' }).click()
  await expect(tab.getByRole('log')).toContainText('› waits')
})

test('a relay that is sent in the same task that made it is not shown as waiting', async ({ openTabs }) => {
  const script = `el.addEventListener('statuschange', () => el.online && el.relay('hello'))`
  const before = '<station-inspector></station-inspector>'
  const [tab] = await openTabs(1, { before, script })
  const shown = await tab.evaluate(async () => {
    const queue = document.querySelector('station-inspector').shadowRoot.querySelector('[part~=queue]')
    el.group = 'next'
    await el.whenOnline()
    await el.flush()
    await new Promise((resolve) => setTimeout(resolve))
    return queue.textContent
  })
  expect(shown).toBe('0 waiting')
})

test("the inspector logs its own tab's relay and request, and the answer", async ({ openTabs }) => {
  const [tab] = await openTabs(1, { before: '<station-inspector limit="3"></station-inspector>' })
  await tab.evaluate(() => (el.relay('told'), el.transact('asked')))
  await expect(tab.getByRole('log').locator('p')).toHaveText([
    /answer › .*asked/,
    /asks › asked/,
    /relays › told/,
  ])
})
