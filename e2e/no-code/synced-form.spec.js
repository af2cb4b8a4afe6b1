import { caughtUp, expect, hasStatus, range, test as base, until } from '../support/features.js'

const test = base.extend({
  /** Opens tabs with a synced form. Each has a token of its own in a hidden field, as a server would give it. */
  openForms: ({ openTabs }, use) =>
    use((count, { attributes = '', fields = '', sync = 'persist' } = {}) =>
      openTabs(count, {
        before: `<station-form path="echo.name" ${attributes}><station-sync name="booking" ${sync}><form>
          <input name="name" aria-label="Name"><input type="hidden" name="token">${fields}<button>Book</button>
          </form></station-sync></station-form>`,
        script: 'document.forms[0].token.value = Math.random()',
      }),
    ),
})

const HOLD = '<input type="hidden" name="hold" value="yes">'
const submit = (tab) => tab.evaluate(() => document.querySelector('button').click())
const hasState = (tab, state) =>
  until(() => tab.evaluate(() => document.querySelector('station-form').state)).toBe(state)
const says = (tab, words) =>
  until(() => tab.evaluate(() => document.querySelector('station-form').shadowRoot.textContent)).toContain(
    words,
  )
const nameIn = (tab) => until(() => tab.evaluate(() => document.querySelector('input').value))
const booked = (server) => server.requests.map(({ name }) => name)

async function enter(name, [tab, ...others]) {
  await tab.evaluate((value) => {
    Object.assign(document.querySelector('input'), { value }).dispatchEvent(
      new Event('input', { bubbles: true }),
    )
  }, name)
  for (const other of others) await nameIn(other).toBe(name)
}

test('a synced form is sent once, whichever tab or reload tries again, and every tab shows its state @main', async ({
  openForms,
  server,
}) => {
  const tabs = await openForms(2, { fields: HOLD })
  await enter('Ann', tabs)
  await submit(tabs[0])
  for (const tab of tabs) await hasState(tab, 'pending')
  await submit(tabs[1])
  await until(() => booked(server)).toEqual(['Ann'])
  server.answerHeld()
  for (const tab of tabs) await says(tab, 'Ann')
  await submit(tabs[1])
  await says(tabs[1], 'submitted already')

  const [reloaded, closed] = tabs
  await closed.close()
  await reloaded.reload()
  await hasState(reloaded, 'answer')
  await submit(reloaded)
  await says(reloaded, 'submitted already')
  await enter('Bob', [reloaded])
  await submit(reloaded)
  await until(() => booked(server)).toEqual(['Ann', 'Bob'])
})

test('of two tabs that submit at one moment, one sends', async ({ openForms, server }) => {
  const tabs = await openForms(2, { sync: '' })
  for (const name of range(5).map(String)) {
    await enter(name, tabs)
    const submitAt = (moment) => {
      while (Date.now() < moment);
      document.querySelector('button').click()
    }
    const moment = Date.now() + 150
    await Promise.all(tabs.map((tab) => tab.evaluate(submitAt, moment)))
    for (const tab of tabs) await says(tab, name)
  }
  expect(booked(server)).toEqual(range(5).map(String))
})

test('a submission whose tab has gone is in doubt, and is sent again only after the user is told and types', async ({
  openForms,
  server,
}) => {
  const [sender, tab] = await openForms(2, { fields: HOLD })
  await enter('Ann', [sender, tab])
  await submit(sender)
  await until(() => booked(server)).toEqual(['Ann'])
  await sender.close()
  await says(tab, 'may have arrived')
  await hasStatus(tab, 'online')
  await submit(tab)
  await submit(tab)
  await says(tab, 'type in any field')
  await tab.evaluate(() => el.transact({ name: 'mark' }))
  // In Firefox, `fill` raises no trusted event, as a key does.
  await tab.getByLabel('Name').fill('An')
  await tab.getByLabel('Name').press('n')
  await submit(tab)
  await until(() => booked(server)).toEqual(['Ann', 'mark', 'Ann'])
})

test('a refusal shows in every tab and may be retried, and so may the same values after reset-after', async ({
  openForms,
  server,
}) => {
  const tabs = await openForms(2, { attributes: 'reset-after', fields: '<input name="throw" value="no">' })
  await enter('Ann', tabs)
  await submit(tabs[0])
  for (const tab of tabs) await says(tab, 'handler failed')
  for (const tab of tabs) await tab.evaluate(() => document.querySelector('[name=throw]').remove())
  for (const [first, second] of [tabs.toReversed(), tabs]) {
    await enter('Ann', [first, second])
    await submit(first)
    for (const tab of tabs) await nameIn(tab).toBe('')
    await caughtUp(first, second)
  }
  expect(booked(server)).toEqual(['Ann', 'Ann', 'Ann'])
})

test('a password is in no stored hash, and a new one can be tried after a reload', async ({
  openForms,
  server,
}) => {
  const [tab] = await openForms(1, { fields: '<input type="password" name="word" aria-label="Password">' })
  const hashes = () =>
    tab.evaluate(() =>
      Object.values(localStorage)
        .join()
        .match(/[\da-f]{14,16}/g),
    )
  await enter('Ann', [tab])
  await tab.getByLabel('Password').fill('wrong')
  await submit(tab)
  await hasState(tab, 'answer')
  const before = await hashes()
  await tab.getByLabel('Password').fill('wrong again')
  await submit(tab)
  await until(() => server.requests.length).toBe(2)
  await hasState(tab, 'answer')
  expect([await hashes(), before.length]).toEqual([before, 2])

  await tab.reload()
  await hasStatus(tab, 'online')
  await tab.getByLabel('Password').fill('another')
  await submit(tab)
  await says(tab, 'submitted already')
  await tab.getByLabel('Password').clear()
  await tab.getByLabel('Password').pressSequentially('right')
  await submit(tab)
  await until(() => server.requests.map(({ word }) => word)).toEqual(['wrong', 'wrong again', 'right'])
})

test('an answer that repeats a secret is not shared or saved, and a reset leaves none of an answer', async ({
  openForms,
}) => {
  const tabs = await openForms(2, { attributes: 'reset-after' })
  const storedIn = (tab) => until(() => tab.evaluate(() => Object.values(localStorage).join()))
  await enter('Annabel', tabs)
  await submit(tabs[0])
  for (const tab of tabs) await nameIn(tab).toBe('')
  await storedIn(tabs[0]).not.toContain('Annabel')
  await says(tabs[1], 'Annabel')

  await enter('Card 4242 4242 4242 4242', [tabs[0]])
  await submit(tabs[0])
  await says(tabs[0], 'Card 4242')
  await says(tabs[1], 'Sent.')
})

test('the other tabs get the answer to a form that has left its page, and an unrelated form shows none', async ({
  openForms,
  openTabs,
  server,
}) => {
  const [tab, sender] = await openForms(2, { fields: HOLD })
  const before =
    '<station-form><form><station-sync name="booking"><input name="name"></station-sync><input name="news"></form></station-form>'
  const [unrelated] = await openTabs(1, { before })
  await enter('Ann', [sender, tab, unrelated])
  await submit(sender)
  await until(() => booked(server)).toEqual(['Ann'])
  await sender.evaluate(() => document.querySelector('station-form').remove())
  server.answerHeld()
  await says(tab, 'Ann')
  await caughtUp(sender, unrelated)
  await hasState(unrelated, 'idle')
})

test('a queued relay shows as sent in the tab that outlives its sender, and is sent once', async ({
  openForms,
  server,
}) => {
  const [tab, sender] = await openForms(2, { attributes: 'mode="relay"' })
  await enter('Ann', [sender, tab])
  await server.down()
  await hasStatus(sender, 'offline')
  await submit(sender)
  await hasState(tab, 'queued')
  await sender.close()
  await tab.evaluate(() => {
    const later = Date.now() + 3_600_000
    Date.now = () => later
  })
  await submit(tab)
  await says(tab, 'submitted already')
  await server.up()
  await hasState(tab, 'sent')
  await tab.evaluate(() => el.relay({ name: 'last' }))
  await until(() => server.messages.map(({ name }) => name)).toEqual(['Ann', 'last'])
})

for (const mode of ['request', 'relay'])
  test(`a browser that is offline while its socket looks open says so at once, and sends nothing (${mode}) @chromium`, async ({
    openForms,
    context,
    server,
  }) => {
    const tabs = await openForms(2, { attributes: `mode="${mode}"` })
    await enter('Ann', tabs)
    await context.setOffline(true)
    for (const tab of tabs) {
      await submit(tab)
      for (const each of tabs) await hasState(each, 'offline')
    }
    await context.setOffline(false)
    await hasStatus(tabs[1], 'online')
    await submit(tabs[1])
    await hasState(tabs[0], mode === 'relay' ? 'sent' : 'answer')
    await until(() => [...server.requests, ...server.messages].length).toBe(1)
  })
