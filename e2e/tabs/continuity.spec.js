import {
  expect,
  gapReasonsOf,
  hasStatus,
  messagesOf,
  PROBE,
  range,
  SCRIPT,
  test,
  until,
} from '../support/fixtures.js'

const MODES = { reliable: 'reliable', worker: 'worker="/dist/station-client.worker.js"' }
const TURBO = '<script src="/node_modules/@hotwired/turbo/dist/turbo.es2017-umd.js"></script>'

/** Adds each push and gap to a list in `sessionStorage`, which so holds what all of the tab's pages have raised. */
const RECORD = `{
  const record = (item) => sessionStorage.setItem('raised', JSON.stringify([...JSON.parse(sessionStorage.getItem('raised') ?? '[]'), item]))
  const station = document.querySelector('station-client')
  station.addEventListener('message', ({ detail }) => record(detail))
  station.addEventListener('gap', ({ reason }) => record(reason))
}`

const raisedIn = (tab) => tab.evaluate(() => JSON.parse(sessionStorage.getItem('raised') ?? '[]'))

/** Serves two pages that link to each other, and returns the first. */
function addPages(site, server, attributes, { head = '', script = RECORD, headers } = {}) {
  const add = (path, next) =>
    site.add(
      `<!doctype html><head>${head}${SCRIPT}</head><body><station-client url="${server.url}" ${attributes}></station-client>
      <a href="${next}">Next</a><script>${script}</script>`,
      { path, headers },
    )
  add('/b.html', '/a.html')
  return add('/a.html', '/b.html')
}

/** Runs `navigate` in the tab, and waits until its next page is online. */
async function go(tab, navigate) {
  await tab.evaluate(() => {
    document.querySelector('station-client').isOld = true
  })
  await tab.evaluate((script) => void setTimeout(script), navigate)
  const isNewAndOnline = () => {
    const station = document.querySelector('station-client')
    return !!station?.online && !station.isOld
  }
  await until(() => tab.evaluate(isNewAndOnline).catch(() => false)).toBe(true)
}
const CLICK = "document.querySelector('a').click()"

/** Pushes 0, 1, 2 and so on, 20 a second, during `action`. Returns how many it has pushed. */
async function pushingDuring(server, action) {
  let count = 0
  const timer = setInterval(() => server.push(count++), 50)
  await action().finally(() => clearInterval(timer))
  server.push(count)
  return count + 1
}

for (const [mode, attributes] of Object.entries(MODES))
  test.describe(`with ${mode}`, () => {
    test.beforeEach(({ serverKind }) =>
      test.skip(mode === 'reliable' && serverKind === 'minimal', 'It has only the plain wire.'),
    )
    // Only Chromium keeps a worker between two pages of a lone tab.
    const tag = mode === 'worker' ? '@chromium' : '@main'

    async function openFirst(visit, address) {
      const tab = await visit(address)
      await hasStatus(tab, 'online')
      return tab
    }

    test(`a lone tab that follows 20 links under 20 pushes a second gets each once, in order ${tag}`, async ({
      visit,
      site,
      server,
    }) => {
      const tab = await openFirst(visit, addPages(site, server, attributes))
      const count = await pushingDuring(server, async () => {
        for (let link = 0; link < 20; link++) await go(tab, CLICK)
      })
      await until(() => raisedIn(tab)).toEqual(range(count))
    })

    test('so does a tab beside another, through links, reloads and Back @chromium', async ({
      visit,
      site,
      server,
    }) => {
      // A page with an `unload` listener stays out of the back/forward cache, and so is loaded again.
      const address = addPages(site, server, attributes, {
        script: `${RECORD}; onunload = () => {}`,
        headers: { 'permissions-policy': 'unload=*' },
      })
      const [tab, other] = [await openFirst(visit, address), await openFirst(visit, address)]
      const count = await pushingDuring(server, async () => {
        for (const step of [CLICK, 'location.reload()', CLICK, 'history.back()', 'history.back()'])
          await go(tab, step)
      })
      await until(() => raisedIn(tab)).toEqual(range(count))
      await until(() => raisedIn(other)).toEqual(range(count))
    })

    test('so does a tab on Turbo visits @chromium', async ({ visit, site, server }) => {
      const head = `${TURBO}<script>window.loads = 1</script>`
      const tab = await openFirst(visit, addPages(site, server, attributes, { head }))
      await tab.evaluate(() => window.loads++)
      const count = await pushingDuring(server, async () => {
        for (const step of [...Array(6).fill(CLICK), 'history.back()']) await go(tab, step)
      })
      await until(() => raisedIn(tab)).toEqual(range(count))
      expect(await tab.evaluate(() => window.loads)).toBe(2)
    })

    test('a page that listens only once it has loaded still gets what was pushed on the way @chromium', async ({
      visit,
      site,
      server,
    }) => {
      const tab = await openFirst(
        visit,
        addPages(site, server, attributes, { script: `onload = () => setTimeout(() => ${RECORD}, 200)` }),
      )
      await tab.goto(site.add('<p>A page with no tag'))
      server.push('on the way')
      await tab.goto(`${site.origin}/b.html`)
      await until(() => raisedIn(tab)).toEqual(['on the way'])
    })

    test('a tab that a page opens, and a page with resume="false", start from now @chromium', async ({
      visit,
      site,
      server,
      context,
    }) => {
      const address = addPages(site, server, attributes)
      const fresh = site.add(
        `${SCRIPT}<station-client url="${server.url}" ${attributes} resume="false"></station-client>${PROBE}`,
      )
      const [tab, witness] = [await openFirst(visit, address), await openFirst(visit, address)]
      await go(tab, CLICK)
      const [opened] = await Promise.all([
        context.waitForEvent('page'),
        tab.evaluate(() => void open('/a.html')),
      ])
      await hasStatus(opened, 'online')
      await tab.goto(site.add('<p>A page with no tag'))
      server.push('on the way')
      await until(() => raisedIn(witness)).toEqual(['on the way'])
      await tab.goto(fresh)
      await hasStatus(tab, 'online')
      server.push('now')
      await until(() => messagesOf(tab)).toEqual(['now'])
      await until(() => raisedIn(opened)).toEqual(['on the way', 'now'])
      expect(await gapReasonsOf(tab)).toEqual([])
    })
  })

test('each of two frames goes on from its own place in the next page @chromium', async ({
  visit,
  site,
  server,
  serverKind,
}) => {
  test.skip(serverKind === 'minimal', 'It has only the plain wire.')
  const frame = site.add(`${SCRIPT}<station-client url="${server.url}" reliable></station-client>${PROBE}`)
  // The second frame loads only once the first has caught up.
  const address = site.add(`<iframe src="${frame}"></iframe><iframe></iframe>`)
  const tab = await visit(address)
  async function loadFrames(expected) {
    for (const each of tab.mainFrame().childFrames()) {
      if (each.url() !== frame) await each.goto(frame)
      await hasStatus(each, 'online')
      await until(() => messagesOf(each)).toEqual(expected)
    }
  }
  await loadFrames([])
  await tab.goto(site.add('<p>A page with no tag'))
  server.push('on the way')
  await tab.goto(`${address}?again`)
  await loadFrames(['on the way'])
})

test('on the plain wire, each next page gets gap, and so does each later socket @main', async ({
  visit,
  site,
  server,
}) => {
  const tab = await visit(addPages(site, server, ''))
  await hasStatus(tab, 'online')
  await go(tab, CLICK)
  await until(() => raisedIn(tab)).toEqual(['navigation'])
  server.cut()
  await until(() => raisedIn(tab)).toEqual(['navigation', 'reconnected'])
})
