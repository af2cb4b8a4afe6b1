import { violationsIn } from '../support/axe.js'
import { ALL, expect, hasStatus, messagesOf, sees, test as base, until } from '../support/features.js'

const test = base.extend({
  /** Opens a tab with a `<station-form>`, whose answers and error codes are recorded in the page's `seen`. */
  openForm: ({ openTabs }, use) =>
    use(async (attributes, { fields = '', slots = '', ...options } = {}) => {
      const before = `<station-form ${attributes}><form><input name="name" aria-label="Name" value="Ann">${fields}<button>Send</button></form>${slots}</station-form>`
      const script = `window.seen = []
        for (const type of ['answer', 'error']) document.querySelector('station-form').addEventListener(type, ({ detail }) => seen.push(detail.code ?? detail))`
      return (await openTabs(1, { before, script, ...options }))[0]
    }),
})

const submit = (tab, times = 1) =>
  tab.evaluate((times) => {
    for (let click = 0; click < times; click++) document.querySelector('button').click()
  }, times)
const hasState = (tab, state) => until(() => tab.getAttribute('station-form', 'state')).toBe(state)
const isAccessible = async (tab) => expect(await violationsIn(tab, 'station-form')).toEqual([])
const statusOf = (tab) => tab.locator('station-form').getByRole('status')
const setName = (tab, value) =>
  tab.evaluate((value) => {
    document.querySelector('input').value = value
  }, value)

test('a request is pending, then shows its answer, and is sent once however often it is submitted @main', async ({
  openForm,
  server,
}) => {
  const fields = `<input name="hold" value="yes"><input name="elements" value="<b>"><input type="checkbox" name="box" value="a" checked><input type="checkbox" name="box" value="b"><input type="file" name="file">`
  const tab = await openForm('path="echo.elements"', { fields })
  const sent = { name: 'Ann', hold: 'yes', elements: '<b>', box: ['a'] }
  await submit(tab, 2)
  await hasState(tab, 'pending')
  await setName(tab, 'Changed while it is pending')
  await submit(tab)
  await until(() => server.requests).toEqual([sent])
  server.answerHeld()
  await hasState(tab, 'answer')
  await sees(tab).toEqual([{ echo: sent }])
  expect(await tab.evaluate(() => document.querySelector('station-form').shadowRoot.textContent)).toMatch(
    /<b>$/,
  )

  for (const name of ['Ann', 'Bob']) {
    await setName(tab, name)
    await submit(tab)
  }
  await until(() => server.requests).toEqual([sent, { ...sent, name: 'Bob' }])
})

test('a request shows that it timed out, was refused or had no connection, and can be retried each time', async ({
  openForm,
  server,
}) => {
  const fields = '<input type="hidden" name="hold" value="yes">'
  const tab = await openForm('timeout-ms="200"', { fields, slots: '<b slot="offline">Kein Netz</b>' })
  await submit(tab)
  await expect(statusOf(tab)).toContainText('No answer came in time')
  await isAccessible(tab)

  await tab.evaluate(() => {
    document.querySelector('station-form').timeoutMs = undefined
    document.querySelector('[name=hold]').outerHTML = '<input type="hidden" name="throw" value="secret">'
  })
  await submit(tab)
  await expect(statusOf(tab)).toContainText("The station's handler failed")
  await hasState(tab, 'error')

  await server.down()
  await hasStatus(tab, 'offline')
  await submit(tab)
  await hasState(tab, 'offline')
  await expect(tab.getByText('Kein Netz')).toBeVisible()
  await isAccessible(tab)
  await server.up()
  await hasStatus(tab, 'online')
  await submit(tab)
  await sees(tab).toEqual(['interrupted', 'refused', 'refused'])
  expect(server.requests).toHaveLength(3)
})

test('a request that was not sent shows as offline and keeps its values, though the status has yet to change', async ({
  openForm,
}) => {
  const tab = await openForm('reset-after')
  await tab.evaluate(() => {
    el.client.transact = async () => false
  })
  await setName(tab, 'Bob')
  await submit(tab)
  await hasState(tab, 'offline')
  await expect(tab.getByLabel('Name')).toHaveValue('Bob')
})

test('a form is sent to a station on this machine that was reached with no network', async ({
  openTabs,
  server,
}) => {
  const before = `<script>Object.defineProperty(navigator, 'onLine', { value: false })</script>
    <station-form><form><input name="name" value="Ann"><button>Send</button></form></station-form>`
  const [tab] = await openTabs(1, { before })
  await submit(tab)
  await until(() => server.requests).toEqual([{ name: 'Ann' }])
})

test('a relay reaches the tabs at once, waits out an outage, and is sent once', async ({
  openForm,
  openTabs,
  server,
}) => {
  const tab = await openForm('mode="Relay" topic="note"')
  const [other] = await openTabs(1)
  const note = { topic: 'note', data: { name: 'Ann' } }
  await server.down()
  await hasStatus(tab, 'offline')
  await submit(tab, 2)
  await hasState(tab, 'queued')
  await isAccessible(tab)
  await until(() => messagesOf(other)).toEqual([note])
  await server.up()
  await hasState(tab, 'sent')
  await isAccessible(tab)
  await submit(tab)
  await tab.evaluate(() => el.relay('last'))
  await until(() => server.messages).toEqual([note, 'last'])
})

test('with repeat the same values are sent again, but not for a double click', async ({
  openForm,
  server,
}) => {
  const tab = await openForm('repeat')
  const start = await tab.evaluate(() => performance.now())
  const submitAt = async (ms) => {
    await tab.evaluate((now) => {
      performance.now = () => now
    }, start + ms)
    await submit(tab)
  }
  await submitAt(0)
  await hasState(tab, 'answer')
  await submitAt(400)
  await tab.evaluate(() => el.transact('mark'))
  await submitAt(600)
  await until(() => server.requests).toEqual([{ name: 'Ann' }, 'mark', { name: 'Ann' }])
})

test('nothing is sent for a file, a bad attribute, a full queue, or a submission that the page cancels', async ({
  openForm,
  server,
}) => {
  const tab = await openForm('mode="post"', {
    fields: '<input type="file" name="photo" aria-label="Photo">',
    attributes: 'max-queue-bytes="1"',
  })
  await tab.evaluate(() =>
    document.forms[0].addEventListener('submit', (event) => event.preventDefault(), { once: true }),
  )
  await submit(tab)
  await hasState(tab, 'idle')
  await submit(tab)
  await tab.evaluate(() => {
    document.querySelector('station-form').mode = 'relay'
  })
  await submit(tab)
  await hasState(tab, 'error')
  await tab
    .getByLabel('Photo')
    .setInputFiles({ name: 'a.png', mimeType: 'image/png', buffer: Buffer.from('x') })
  await submit(tab)
  await sees(tab).toEqual(['bad-option', 'queue-full', 'bad-message'])
  expect([server.requests, server.messages]).toEqual([[], []])
})

test('with no client, the form says so and stays on its page', async ({ site, visit }) => {
  const address = site.add(
    `${ALL}<station-form><form><input name="a" value="b"><button>Send</button></form></station-form>`,
  )
  const tab = await visit(address)
  await submit(tab)
  await expect(statusOf(tab)).toContainText('nothing was sent')
  expect(tab.url()).toBe(address)
})

test('a submission is still sent if the page stops its propagation, but not if the page cancels it', async ({
  openForm,
  server,
}) => {
  const tab = await openForm('')
  const address = tab.url()
  await tab.evaluate(() => document.forms[0].addEventListener('submit', (event) => event.stopPropagation()))
  await submit(tab)
  await hasState(tab, 'answer')
  await tab.evaluate(() => document.forms[0].addEventListener('submit', (event) => event.preventDefault()))
  await setName(tab, 'Bob')
  await submit(tab)
  await tab.evaluate(() => el.transact('mark'))
  expect([server.requests, tab.url()]).toEqual([[{ name: 'Ann' }, 'mark'], address])
})

test('inside another form, where the parser drops the inner form, it shows an error and submits neither', async ({
  openTabs,
}) => {
  const before =
    '<form onsubmit="seen.push(0); return false"><station-form><form><input name="a"><button><b>Send</b></button></form></station-form></form>'
  const [tab] = await openTabs(1, { before, script: 'window.seen = []' })
  await submit(tab)
  await expect(statusOf(tab)).toContainText('has no <form> inside it')
  await sees(tab).toEqual([])
})

test('a relay with a password in it is refused, and a relay with an invalid url is not shown as sent', async ({
  openForm,
  server,
}) => {
  const tab = await openForm('mode="relay"', { fields: '<input type="password" name="word" value="secret">' })
  await submit(tab)
  await sees(tab).toEqual(['bad-message'])
  await tab.evaluate(() => {
    document.querySelector('[name=word]').remove()
    el.url = 'example.com/room'
  })
  await submit(tab)
  await hasState(tab, 'offline')
  expect(server.messages).toEqual([])
})

test('reset-after empties the form, a repeat shows a notice, and the next user sees no answer', async ({
  openForm,
  server,
}) => {
  const tab = await openForm('reset-after')
  await setName(tab, 'Bob')
  await submit(tab)
  await expect(tab.getByLabel('Name')).toHaveValue('Ann')
  await until(() => submit(tab).then(() => statusOf(tab).textContent())).toContain('submitted already')
  expect(server.requests).toEqual([{ name: 'Bob' }])
  await tab.evaluate(() => {
    el.outerHTML = '<station-client group="next"></station-client>'
  })
  await hasState(tab, 'idle')
})

test('a pending form is accessible, and can be styled by its parts and custom properties', async ({
  openForm,
}) => {
  const slots =
    '<style>station-form { --station-form-gap: 7px } station-form::part(pending) { color: navy }</style>'
  const tab = await openForm('timeout-ms="60000"', {
    slots,
    fields: '<input type="hidden" name="hold" value="yes">',
  })
  await submit(tab)
  await expect(statusOf(tab)).toHaveText('Sending…')
  await expect(statusOf(tab)).toHaveCSS('color', 'rgb(0, 0, 128)')
  await expect(statusOf(tab)).toHaveCSS('margin-top', '7px')
  await isAccessible(tab)
})
