import { readFileSync } from 'node:fs'
import { bundle } from '../../scripts/bundle.mjs'
import { expect, hasStatus, test, until } from '../support/fixtures.js'

const formOf = (tab) =>
  tab.$$eval('input', ([name, amount, paid]) => [name.value, amount.value, paid.checked])

test("two browsers that edited the demo's Yjs form offline converge when the station returns", async ({
  browser,
  visit,
  site,
  server,
}) => {
  site.add(await bundle('demo/crdt.js'), { path: '/crdt.js' })
  const address = site.add(
    readFileSync('demo/crdt.html', 'utf8').replace('url="/crdt"', `url="${server.url}"`),
  )
  const [here, there] = [await visit(address), await browser.newPage()]
  await there.goto(address)
  await here.getByLabel('Name').fill('Lee')
  await until(() => formOf(there)).toEqual(['Lee', '', false])

  await server.down()
  for (const tab of [here, there]) await hasStatus(tab, 'offline')
  await here.getByLabel('Name').fill('Ann Lee')
  await here.getByLabel('Amount').fill('12.5')
  await there.getByLabel('Name').fill('Lee Ltd')
  await there.getByLabel('Paid').check()
  // The second browser's only tab is about to reload, so its edits must come back from storage. An IndexedDB read
  // waits for earlier writes, so this read ensures that they are saved.
  await there.evaluate(
    () =>
      new Promise((resolve) => {
        indexedDB.open('invoice').onsuccess = ({ target }) => {
          const request = target.result.transaction('updates').objectStore('updates').count()
          request.onsuccess = () => resolve()
        }
      }),
  )
  await there.reload()
  await until(() => formOf(there)).toEqual(['Lee Ltd', '', true])
  expect(await formOf(here)).toEqual(['Ann Lee', '12.5', false])

  await here.getByLabel('Name').evaluate((field) => {
    field.focus()
    field.setSelectionRange(3, 3)
  })
  await server.restart()
  for (const tab of [here, there]) await until(() => formOf(tab)).toEqual(['Ann Lee Ltd', '12.5', true])
  expect(await here.getByLabel('Name').evaluate((field) => field.selectionStart)).toBe(3)
  await there.close()
})
