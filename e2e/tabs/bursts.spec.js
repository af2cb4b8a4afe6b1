import {
  errorCodesOf,
  expect,
  gapReasonsOf,
  gapsOf,
  leads,
  messagesOf,
  range,
  test,
  until,
} from '../support/fixtures.js'

const SPIN = 'window.spin = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); }'

test('1,000 pushes at once to listeners that take 10 ms are all raised, on one socket', async ({
  openTabs,
  server,
}) => {
  const tabs = await openTabs(2, { script: `${SPIN}; el.addEventListener('message', () => spin(10))` })
  for (const n of range(1000)) server.push(n)
  for (const tab of tabs) {
    await expect.poll(() => messagesOf(tab), { timeout: 40_000, intervals: [500] }).toEqual(range(1000))
    expect([await errorCodesOf(tab), await gapsOf(tab)]).toEqual([[], 0])
  }
  await leads(tabs[0])
  expect(server.upgrades).toHaveLength(1)
})

test('a leader with lead="prefer" and three long tasks is replaced once, and both tabs get gap @chromium', async ({
  openTabs,
  server,
}) => {
  const [busy] = await openTabs(1, { attributes: 'lead="prefer"', script: SPIN })
  const [other] = await openTabs(1)
  for (let task = 0; task < 3; task++) {
    await busy.evaluate(() => window.spin(3000))
    expect(await busy.evaluate(() => el.transact('again').catch(() => el.transact('again')))).toEqual({
      echo: 'again',
    })
  }
  await leads(other)
  expect([server.upgrades.length, await gapReasonsOf(busy), await gapReasonsOf(other)]).toEqual([
    2,
    ['reconnected'],
    ['reconnected'],
  ])
})

test('a tab that sits in confirm() is sent a bounded amount, and gets gap @chromium', async ({
  openTabs,
  server,
}) => {
  const script = "el.addEventListener('message', () => { heard.at(-1).message = heard.at(-1).message.n })"
  const [leader, stopped, other] = await openTabs(3, { script })
  const opening = stopped.waitForEvent('dialog')
  const answered = stopped.evaluate(() => confirm('Stay?'))
  const dialog = await opening

  const padding = new Uint8Array(2 ** 20)
  let count = 0
  // The tab is left out once it has been stopped for 5 s, and 32 MiB have been posted.
  for (const end = performance.now() + 8000; performance.now() < end || count < 48; count++) {
    server.push({ n: count, padding })
    await expect.poll(() => other.evaluate(() => heard.length), { intervals: [100] }).toBe(count + 1)
  }
  await dialog.accept()
  await answered
  await until(() => gapReasonsOf(stopped)).toEqual(['paused'])
  server.push({ n: count })
  await until(async () => (await messagesOf(stopped)).at(-1)).toBe(count)
  expect((await messagesOf(stopped)).length).toBeLessThan(count)
  for (const tab of [leader, other]) {
    await until(() => messagesOf(tab)).toEqual(range(count + 1))
    expect(await gapsOf(tab)).toBe(0)
  }
})
