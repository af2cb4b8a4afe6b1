import { ALL, expect, hasStatus, messagesOf, sees, test, until } from '../support/features.js'

/** What each `<station-text>` shows, which is either its slotted placeholder or the value in its shadow root. */
const textsOf = (tab) =>
  tab.evaluate(() =>
    Array.from(document.querySelectorAll('station-text'), ({ shadowRoot }) =>
      [...shadowRoot.querySelector('slot').assignedNodes(), shadowRoot.querySelector('[part=value]')]
        .map((node) => node.textContent)
        .join(''),
    ),
  )
const shows = (tab) => until(() => textsOf(tab))

test('station-text shows its placeholder, then a field as text, and a new tab shows the same @main', async ({
  openTabs,
  server,
}) => {
  const before = `<station-text topic="order" path="items[0].name">none</station-text>
    <station-text topic="order" path="constructor.name">no such field</station-text>
    <station-text topic="count">none</station-text><station-text path="plain">none</station-text>`
  const [first] = await openTabs(1, { before })
  await shows(first).toEqual(['none', 'no such field', 'none', 'none'])
  const name = '<img src=x onerror=null.x>'
  for (const message of [
    { topic: 'order', data: { items: [{ name }] } },
    { topic: 'count', data: 0 },
    { plain: { a: [1, false] } },
    'unrelated',
  ])
    server.push(message)
  const all = [name, 'no such field', '0', 'a: [1, false]']
  await shows(first).toEqual(all)
  await until(() => messagesOf(first)).toContain('unrelated')
  const [second] = await openTabs(1, { before })
  await shows(second).toEqual(all)

  await first.evaluate(() => {
    StationClient.topics(el).publish('order', { items: [] })
  })
  for (const tab of [first, second]) await shows(tab).toEqual(['none', ...all.slice(1)])
  await second.evaluate(() => {
    el.group = 'other'
  })
  await shows(second).toEqual(['none', 'no such field', 'none', 'none'])
})

/** Makes each client in the page publish its own id, which shows which client each `<station-text>` uses. */
const publishIds = (tab) =>
  tab.evaluate(() =>
    document
      .querySelectorAll('station-client')
      .forEach((client) => StationClient.topics(client).publish('who', client.id)),
  )
const textTag = (attributes = '') => `<station-text topic="who" ${attributes}>none</station-text>`
const RECORD_ERRORS =
  "<script>window.seen = []; addEventListener('error', (event) => { event.preventDefault(); seen.push(event.detail.message) }, true)</script>"

test('an element uses the client that it names, or else the nearest, and reports finding none or several', async ({
  site,
  visit,
}) => {
  const tab = await visit(
    site.add(`<meta charset="utf-8">${RECORD_ERRORS}${ALL}${textTag('for="b"')}<station-client id="a" group="a">${textTag()}${textTag('for=“b”')}
      <station-client id="b" group="b"><p>${textTag()}</p></station-client></station-client>${textTag()}${textTag('for="c"')}
      <station-sync for="a"></station-sync>`),
  )
  await publishIds(tab)
  await shows(tab).toEqual(['b', 'a', 'b', 'b', 'none', 'none'])
  await sees(tab).toEqual(
    ['needs a name', 'found several', 'found no <station-client id="c">'].map((words) =>
      expect.stringContaining(words),
    ),
  )
})

test('an element waits for a late client, follows its replacement, and counts copies of one embed as one', async ({
  site,
  visit,
}) => {
  const tab = await visit(site.add(`${ALL}${ALL}${textTag()}<div></div>`))
  for (const id of ['first', 'next']) {
    await tab.evaluate((html) => {
      document.querySelector('div').innerHTML = html
    }, `<station-client id="${id}" group="${id}"></station-client>`.repeat(2))
    await hasStatus(tab, 'local')
    await publishIds(tab)
    await shows(tab).toEqual([id])
  }
})
