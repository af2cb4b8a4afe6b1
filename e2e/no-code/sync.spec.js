import { caughtUp, expect, seenIn, sees, test as base, until } from '../support/features.js'

/** A script that defines the helpers which the tests call inside a page. */
const helpers = `
  window.seen = []
  window.field = (name, index = 0) => document.getElementsByName(name)[index]
  window.edit = (field, change) => Object.assign(field, change).dispatchEvent(new Event('input', { bubbles: true }))`

const test = base.extend({
  /** Opens tabs with a `<station-sync>` around `fields`. It comes before the client and the script in the page. */
  openForms: ({ openTabs }, use) =>
    use((count, fields, { attributes = '', script = '' } = {}) =>
      openTabs(count, {
        before: `<form><station-sync name="test" ${attributes}>${fields}</station-sync></form>`,
        script: `${helpers}; ${script}`,
      }),
    ),
})

const valuesOf = (tab) =>
  tab.evaluate(() => [...new FormData(document.forms[0])].map((pair) => pair.join('=')).join(' '))
const expectValues = (tab) => until(() => valuesOf(tab))
const edit = (tab, name, change, index) =>
  tab.evaluate(
    ([name, change, index]) => window.edit(window.field(name, index ?? 0), change),
    [name, change, index],
  )

const VALUES_BY_TYPE = {
  text: 'a <b> text',
  search: 'tea',
  email: 'a@example.com',
  url: 'https://example.com/',
  tel: '+1 555',
  number: '1.5',
  range: '70',
  color: '#123456',
  date: '2026-01-02',
  time: '03:04',
  'datetime-local': '2026-01-02T03:04',
  month: '2026-01',
  week: '2026-W02',
}
const OTHER_FIELDS = `<textarea name="area">start</textarea>
  <select name="one"><option>a<option>b</select><select name="many" multiple><option selected>a<option>b<option>c</select>
  <input type="radio" name="radio" value="a" checked><input type="radio" name="radio" value="b">
  <input type="checkbox" name="box" value="a" checked><input type="checkbox" name="box" value="b"><input type="checkbox" name="flag">
  <input name="row[]"><input name="row[]"><input name="constructor">`

test('every kind of field is synced, a new tab gets all the values, and a reset reaches every tab @main', async ({
  openForms,
}) => {
  const fields =
    Object.keys(VALUES_BY_TYPE)
      .map((type) => `<input type="${type}" name="${type}">`)
      .join('') + OTHER_FIELDS
  const [first, second] = await openForms(2, fields)
  const defaults = await valuesOf(first)
  await Promise.all([edit(first, 'box', { checked: false }), edit(second, 'box', { checked: true }, 1)])
  await first.evaluate((typed) => {
    const { edit, field } = window
    for (const [name, value] of Object.entries({ ...typed, area: '', one: 'b' })) edit(field(name), { value })
    for (const option of field('many').options) option.selected = !option.selected
    edit(field('many'))
    edit(field('radio', 1), { checked: true })
    edit(field('flag'), { checked: true })
    edit(field('row[]', 1), { value: 'second' })
  }, VALUES_BY_TYPE)
  const typed = Object.entries(VALUES_BY_TYPE).map((pair) => pair.join('='))
  const edited = `${typed.join(' ')} area= one=b many=b many=c radio=b box=b flag=on row[]= row[]=second constructor=`
  const [late] = await openForms(1, fields)
  for (const tab of [first, second, late]) await expectValues(tab).toBe(edited)
  await late.evaluate(() => document.forms[0].reset())
  for (const tab of [first, second, late]) await expectValues(tab).toBe(defaults)
})

test('fields and options that are added later take their values, and a cancelled reset changes nothing', async ({
  openForms,
}) => {
  const [first, second] = await openForms(2, '<select name="city"><option>none</select>')
  const addOptionAndField = (tab) =>
    tab.evaluate(() => {
      window.field('city').add(new Option('Oslo'))
      window.field('city').insertAdjacentHTML('afterend', '<p><input name="street" value="default"></p>')
    })
  await addOptionAndField(first)
  await edit(first, 'city', { value: 'Oslo' })
  await edit(first, 'street', { value: 'High' })
  await caughtUp(first, second)
  await addOptionAndField(second)
  await expectValues(second).toBe('city=Oslo street=High')

  await second.evaluate(async () => {
    addEventListener('reset', (event) => event.preventDefault())
    document.forms[0].reset()
    await new Promise((resolve) => setTimeout(resolve))
  })
  await caughtUp(second, first)
  expect(await valuesOf(first)).toBe('city=Oslo street=High')
})

test('no secret reaches another tab or storage', async ({ openForms }) => {
  const secrets = [
    'type="password" id="shown"',
    'type="hidden"',
    'hidden',
    'autocomplete="section-pay billing CC-Number"',
    'autocomplete="cc-csc"',
    'autocomplete="one-time-code"',
    'autocomplete="new-password"',
    'id="cardNumber"',
    'id="user_otp2"',
    'placeholder="CVVCode"',
    'aria-label="Enter the 6-digit code"',
    'data-station-private',
    'id="card"',
    'style="-webkit-text-security: disc"',
    ...Array(6).fill('maxlength="1"'),
    ...Array(4).fill('maxlength="4"'),
  ]
  const fields = `${secrets.map((attributes, index) => `<input name="f${index}" ${attributes}>`).join('')}
    <label>Verification code <input name="labelled"></label><input type="file" name="upload"><input name="unmarked"><input name="parcel" data-station-public>
    <input name="pin" data-station-public><input name="initial" maxlength="1">
    <label>Shipping <input name="shipping"></label><label>Pay by credit card <input type="checkbox" name="pay"></label>`
  const [first, second] = await openForms(2, fields, { attributes: 'persist' })
  await first
    .locator('[type=file]')
    .setInputFiles({ name: 'SECRET.txt', mimeType: 'text/plain', buffer: Buffer.from('') })
  await first.evaluate(() => {
    document.getElementById('shown').type = 'text'
    for (const field of document.querySelectorAll('[name^=f], [name=labelled]'))
      window.edit(field, { value: 'SECRET' })
  })
  for (const value of [
    '4242 42',
    '4242 4242 4242 4242',
    'card 4242 4242 4242 4242 12/29',
    '4242 4242 4242 424',
  ])
    await edit(first, 'unmarked', { value })
  await edit(first, 'parcel', { value: '42424242424242421' })
  await edit(first, 'pin', { value: '110001' })
  await edit(first, 'initial', { value: 'J' })
  await edit(first, 'pay', { checked: true })
  await edit(first, 'shipping', { value: 'fast' })
  const shared = () => second.evaluate(() => StationClient.sharedState(el, 'test', {}).get())
  await until(shared).toEqual({
    parcel: '42424242424242421',
    pin: '110001',
    initial: 'J',
    pay: true,
    shipping: 'fast',
  })
  await until(() => first.evaluate(() => Object.values(localStorage).join())).toContain('fast')
  expect(await first.evaluate(() => Object.values(localStorage).join())).not.toMatch(/SECRET|4242 /)
  expect(await valuesOf(first)).toContain('unmarked=4242 4242 4242 424 ')

  await second.evaluate(() => StationClient.sharedState(el, 'test', {}).set({ f0: 'planted', f3: 'planted' }))
  await caughtUp(second, first)
  expect(await valuesOf(first)).not.toContain('planted')
})

test("only the issuer's digits of a typed card number are ever shared, and any other number is shared whole", async ({
  openForms,
}) => {
  const script = "addEventListener('input', ({ target }) => seen.push(target.value))"
  const [other, tab] = await openForms(2, '<input name="a"><input name="phone">', { script })
  await tab.evaluate(() => StationClient.sharedState(el, 'test', {}).ready)
  await tab.locator('[name=a]').pressSequentially('4242 4242 4242 4242')
  await tab.locator('[name=phone]').pressSequentially('415 555 0100')
  await caughtUp(tab, other)
  expect(await valuesOf(other)).toBe('a= phone=415 555 01')
  expect((await seenIn(other)).filter((text) => text.startsWith('4242')).at(-1)).toBe('4242 4242 ')
  await tab.locator('[name=a]').focus()
  await expectValues(other).toBe('a= phone=415 555 0100')
})

test('a card number of any brand and spacing is withheld, the text around it is not, and its own tab keeps it', async ({
  openForms,
}) => {
  const fields = '<input name="diners"><input name="dots"><textarea name="note"></textarea>'
  const [first, second] = await openForms(2, fields, { attributes: 'persist' })
  const isValid = (tab) => tab.evaluate(() => document.forms[0].checkValidity())
  await edit(first, 'diners', { value: '3056 930902 5904' })
  await edit(first, 'dots', { value: '4111.1111.1111.1111' })
  await edit(first, 'note', { value: 'No nuts. Card 4242 4242 4242 4242' })
  await expectValues(second).toMatch(/^diners= dots= note=No nuts. Card( [▪▫]{4}){4}$/)
  const masked = (await valuesOf(second)).split('note=')[1]
  await edit(second, 'note', { value: `${masked}. Two of us.` })
  await expectValues(first).toBe(
    'diners=3056 930902 5904 dots=4111.1111.1111.1111 note=No nuts. Card 4242 4242 4242 4242. Two of us.',
  )
  expect([await isValid(first), await isValid(second)]).toEqual([true, false])
  expect(await first.evaluate(() => Object.values(localStorage).join())).not.toMatch(/3056 |4111\.|4242 /)

  for (const tab of [first, second]) await tab.close()
  const [next] = await openForms(1, fields, { attributes: 'persist' })
  await expectValues(next).toBe(`diners= dots= note=${masked}. Two of us.`)
  const isSubmitted = () => {
    const event = new SubmitEvent('submit', { bubbles: true, cancelable: true })
    return document.forms[0].dispatchEvent(event)
  }
  expect(await next.evaluate(isSubmitted)).toBe(false)
  await edit(next, 'note', { value: 'No nuts.' })
  expect(await isValid(next)).toBe(true)
})

test('a number that is withheld is saved whole when its page unloads', async ({ openForms }) => {
  const [tab] = await openForms(1, '<input name="phone" autocomplete="off">', { attributes: 'persist' })
  await tab.locator('input').pressSequentially('415 555 0100')
  await tab.reload()
  await expectValues(tab).toBe('phone=415 555 0100')
})

test('the caret stays beside its characters @main', async ({ openForms }) => {
  const [first, second] = await openForms(2, '<textarea name="text">hello world</textarea>')
  await second.evaluate(() => {
    window.field('text').focus()
    window.field('text').setSelectionRange(6, 9)
  })
  const selected = () =>
    second.evaluate(() => {
      const { value, selectionStart, selectionEnd } = window.field('text')
      return [value, selectionStart, selectionEnd]
    })
  for (const [value, start] of [
    ['oh hello world', 9],
    ['oh hello world!', 9],
    ['o world!', 2],
  ]) {
    await edit(first, 'text', { value })
    await until(selected).toEqual([value, start, start + 3])
  }
})

test("an input method's composition is neither interrupted nor shared before it ends @chromium", async ({
  openForms,
  context,
}) => {
  const [first, second] = await openForms(2, '<input name="text">')
  const session = await context.newCDPSession(second)
  const compose = (text) =>
    session.send('Input.imeSetComposition', { text, selectionStart: text.length, selectionEnd: text.length })
  await second.locator('input').focus()
  await compose('に')
  await caughtUp(second, first)
  expect(await valuesOf(first)).toBe('text=')
  await edit(first, 'text', { value: 'other' })
  await caughtUp(first, second)
  await compose('にほ')
  expect(await valuesOf(second)).toBe('text=にほ')
  await session.send('Input.insertText', { text: '日本' })
  for (const tab of [first, second]) await expectValues(tab).toBe('text=日本')
})

test('persist restores what was typed, which wins over what a field held before the script loaded', async ({
  openForms,
}) => {
  const fields = '<input name="a"><input name="b">'
  const [first] = await openForms(1, fields, { attributes: 'persist' })
  await first.locator('[name=a]').pressSequentially('typed')
  await until(() => first.evaluate(() => Object.values(localStorage).join())).toContain('typed')
  await first.goto('about:blank')
  const restored = `${fields}<script>for (const field of document.forms[0]) field.value = 'restored'</script>`
  const [second] = await openForms(1, restored, { attributes: 'persist' })
  const [third] = await openForms(1, fields)
  for (const tab of [second, third]) await expectValues(tab).toBe('a=typed b=restored')
})

test('a field raises events when another tab changes it, and when a new group restores its default', async ({
  openForms,
}) => {
  const script =
    "for (const type of ['input', 'change']) addEventListener(type, ({ target }) => seen.push(`${type} ${target.value}`))"
  const [first, plain] = await openForms(2, '<input name="a" value="default">', { script })
  const [withRaiseChange] = await openForms(1, '<input name="a">', { script, attributes: 'raise-change' })
  await edit(first, 'a', { value: 'ann' })
  await sees(withRaiseChange).toEqual(['input ann', 'change ann'])
  await sees(plain).toEqual(['input ann'])
  await plain.evaluate(() => {
    el.group = 'bob'
  })
  await sees(plain).toEqual(['input ann', 'input default'])
  await sees(first).toEqual(['input ann'])
})

test("one user's text is cleared when the client's group or the element's name changes", async ({
  openForms,
}) => {
  const [tab] = await openForms(1, '<input name="a">')
  const changes = [
    () => {
      el.outerHTML = '<station-client group="bob"></station-client>'
    },
    () => {
      document.querySelector('station-sync').name = 'other'
    },
  ]
  for (const change of changes) {
    await edit(tab, 'a', { value: 'private' })
    await tab.evaluate(change)
    await expectValues(tab).toBe('a=')
  }
})

test('a page that answers each change with new fields does not loop for ever', async ({ openForms }) => {
  const [first] = await openForms(1, '<input name="count" value="1">')
  const script = `addEventListener('input', ({ target }) => {
    seen.push(0)
    target.outerHTML = '<input name="count" value="1">'
  })`
  const [second] = await openForms(1, '<input name="count" value="1">', { script })
  await edit(first, 'count', { value: '' })
  await expectValues(second).toBe('count=')
  await sees(second).toHaveLength(3)
})

test("a new row is empty, rebuilt options keep their choice, and each form's radios are its own", async ({
  openTabs,
}) => {
  const radios =
    '<form><input type="radio" name="size" value="s" checked><input type="radio" name="size" value="m"></form>'
  const before = `<station-sync name="test"><form><input name="row"><input name="row"><select name="city"><option>a<option>b</select></form>${radios}${radios}</station-sync>`
  const [first, second] = await openTabs(2, { before, script: helpers })
  await edit(first, 'row', { value: 'removed' }, 1)
  await edit(first, 'city', { value: 'b' })
  await edit(first, 'size', { checked: true }, 3)
  await until(() => second.$$eval('[name=size]:checked', (all) => all.map(({ value }) => value))).toEqual([
    's',
    'm',
  ])
  await second.evaluate(() => window.field('row', 1).remove())
  await second.evaluate(() => {
    window.field('row').insertAdjacentHTML('afterend', '<input name="row">')
    window.field('city').innerHTML = '<option>c<option>b'
  })
  expect(await valuesOf(second)).toBe('row= row= city=b')
})

test('edits and resets are synced inside a shadow root', async ({ openTabs }) => {
  const script = `${helpers}; window.root = document.querySelector('div').attachShadow({ mode: 'open' })
    root.innerHTML = '<station-sync name="test"><form><input name="a"></form></station-sync>'`
  const [first, second] = await openTabs(2, { before: '<div></div>', script })
  await first.evaluate(() => window.edit(window.root.querySelector('input'), { value: 'typed' }))
  await expect(second.locator('input')).toHaveValue('typed')
  await second.evaluate(() => window.root.querySelector('form').reset())
  await expect(first.locator('input')).toHaveValue('')
})
