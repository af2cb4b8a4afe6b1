import { readFileSync } from 'node:fs'
import { findPrototype } from '../../scripts/prototype.mjs'
import { ALL, expect, test, until } from '../support/features.js'

const prototypePath = findPrototype()
/** What Prototype 1.6 and MooTools 1.4 do, and Prototype 1.7 does not. */
const OLDER_PATCHES = `
  Array.prototype.reduce = function () { return this.length > 1 ? this : this[0] }
  window.Event = function () { throw new TypeError('This is not the DOM Event.') }
  Array.prototype.toJSON = function () { return '[' + this.map((item) => JSON.stringify(item)).join(', ') + ']' }
  Date.prototype.toJSON = function () { return '"' + this.toISOString() + '"' }`

const libraries = {
  'Prototype.js': () => {
    test.skip(!prototypePath, 'It needs libjs-prototype, or PROTOTYPE_PATH.')
    return readFileSync(prototypePath, 'utf8')
  },
  'the patches of older libraries': () => OLDER_PATCHES,
}

/** Playwright's own way to pass values uses built-ins too, so the pages are given code, and give back text. */
const textOf = (tab, code) => until(() => tab.evaluate(`String(${code})`))

for (const [name, read] of Object.entries(libraries))
  for (const codec of ['json', 'msgpack'])
    test(`the tags work beside ${name}, in one group with a page that lacks it (${codec})`, async ({
      openTabs,
      site,
      server,
    }) => {
      const library = `<script src="${site.add(read(), { path: '/library.js' })}"></script>`
      const options = {
        attributes: `codec="${codec}" reliable`,
        before: `<station-form path="echo"><station-sync name="test" persist><form>
          <input name="phone[]"><select name="many" multiple><option>a<option>b</select><label>PIN <input name="code"></label>
          <button>Send</button></form></station-sync></station-form><station-text topic="list"></station-text>`,
        script: `window.edit = (field, change) => Object.assign(field, change).dispatchEvent(new CustomEvent('input', { bubbles: true }))
          window.rows = document.getElementsByName('phone[]')
          window.addRow = () => window.rows[0].insertAdjacentHTML('afterend', '<input name="phone[]">')`,
      }
      const [patched] = await openTabs(1, { ...options, embed: library + ALL })
      const [plain] = await openTabs(1, options)
      await plain.evaluate('addRow()')
      await patched.evaluate(`{
        edit(rows[0], { value: 'first' })
        addRow()
        edit(rows[1], { value: 'second' })
        edit(document.forms[0].many, { value: 'b' })
        edit(document.forms[0].code, { value: 'secret' })
        StationClient.topics(el).publish('list', [1, [2, 3]], { retain: true })
        el.relay({ list: [[1], 'a'], when: new Date(5) })
      }`)
      await textOf(plain, '[...new FormData(document.forms[0]).values()]').toBe('first,second,b,')
      for (const tab of [patched, plain])
        await textOf(tab, "document.querySelector('station-text').shadowRoot.textContent").toContain(
          '1, [2, 3]',
        )
      const when = codec === 'json' ? new Date(5).toISOString() : new Date(5)
      await until(() => server.messages).toEqual([
        { topic: 'list', data: [1, [2, 3]] },
        { list: [[1], 'a'], when },
      ])

      await plain.evaluate("edit(rows[1], { value: 'back' })")
      await textOf(patched, 'rows[1].value').toBe('back')
      await patched.evaluate("document.querySelector('button').click()")
      await until(() => server.requests).toEqual([
        { 'phone[]': ['first', 'back'], many: ['b'], code: 'secret' },
      ])
      await plain.close()
      await patched.reload()
      await textOf(patched, 'rows[0].value + document.forms[0].many.value + errors.length').toBe('firstb0')
      expect(server.upgrades.length).toBeLessThan(4)
    })
