// What becomes of a closing page's unsent messages when the members that should take them over have gone, or are going.
import {
  crash,
  errorCodesOf,
  expect,
  hasStatus,
  range,
  test,
  until,
  visitCacheWhile,
} from '../support/fixtures.js'

function relayAtPagehide(tab) {
  const engine = tab.context().browser().browserType().name()
  test.skip(engine === 'firefox', "Firefox may cut a closing tab's listener short.")
  return tab.evaluate(() => addEventListener('pagehide', () => el.relay('farewell')))
}

/** Counts the members that the page, as leader, evicts. */
const COUNT_EVICTIONS = `<script>
  window.evicted = 0
  const post = BroadcastChannel.prototype.postMessage
  BroadcastChannel.prototype.postMessage = function (data) {
    evicted += data.gone?.length ?? 0
    post.call(this, data)
  }
</script>`

/**
 * Waits until the leader has evicted the other member. Querying the locks would not do, because the leader checks on a
 * member that dies as it joins only a second later.
 */
const waitForEviction = (tab) => until(() => tab.evaluate(() => window.evicted)).toBeGreaterThan(0)

const silentExits = {
  async 'a follower has crashed'({ openTabs }) {
    const [follower] = await openTabs(1)
    await crash(follower)
  },
  async 'a worker has ended with its tab'({ visit, site, server }) {
    const code = `import { StationClient } from '/dist/index.js'
      new StationClient('${server.url}').whenOnline().then(() => postMessage('joined'))`
    const owner = await visit(site.add('<p>Owner'))
    await owner.evaluate(
      (script) =>
        new Promise((resolve) => {
          new Worker(script, { type: 'module' }).onmessage = () => resolve()
        }),
      site.add(code, { path: '/member.js' }),
    )
    await owner.close()
  },
}

for (const [what, exitSilently] of Object.entries(silentExits)) {
  test.describe(`after ${what}`, () => {
    let tab
    test.beforeEach(async ({ openTabs, visit, site, server }) => {
      ;[tab] = await openTabs(1, { before: COUNT_EVICTIONS })
      await exitSilently({ openTabs, visit, site, server })
      await waitForEviction(tab)
    })

    test('the last tab writes all its burst when it calls close()', async ({ server }) => {
      await tab.evaluate(() => {
        for (let n = 0; n < 200; n++) el.relay(n)
        el.close()
      })
      await until(() => server.messages).toEqual(range(200))
    })

    test("the last tab's relay from pagehide arrives", async ({ server }) => {
      await relayAtPagehide(tab)
      await tab.close()
      await until(() => server.messages).toEqual(['farewell'])
    })
  })
}

test('a leader does not leave its last relay to a member of its own page', async ({ openTabs, server }) => {
  const [tab] = await openTabs(1)
  await tab.evaluate(() => document.body.appendChild(el.cloneNode()).whenOnline())
  await relayAtPagehide(tab)
  await tab.close()
  await until(() => server.messages).toEqual(['farewell'])
})

for (const role of ['leader', 'follower']) {
  test(`an idle ${role}'s last relay is written when both members of its page close at once`, async ({
    openTabs,
    server,
  }) => {
    const [tab] = await openTabs(1)
    await tab.evaluate(async (role) => {
      const twin = document.body.appendChild(el.cloneNode())
      await twin.whenOnline()
      // Move the clock on, so that the leader's lease has run out as it would after an idle spell.
      const { now } = Date
      Date.now = () => now() + 5000
      const [sender, other] = role === 'leader' ? [el, twin] : [twin, el]
      sender.relay('last')
      sender.close()
      other.close()
    }, role)
    await until(() => server.messages).toEqual(['last'])
  })
}

test('the queue of a page with two members outlasts the back/forward cache @chromium', async ({
  openTabs,
  server,
  site,
}) => {
  await server.down()
  const [tab] = await openTabs(1, { status: 'offline' })
  await tab.evaluate(() => {
    document.body.append(el.cloneNode())
    el.relay('queued')
  })
  await visitCacheWhile(tab, site, server.up)
  await until(() => server.messages).toEqual(['queued', { persisted: true }])
})

test('a page back from the cache is told if the tab that it left its queue to has closed @chromium', async ({
  openTabs,
  server,
  site,
}) => {
  await server.down()
  const [tab, successor] = await openTabs(2, { status: 'offline' })
  await tab.evaluate(() => el.relay('queued'))
  await visitCacheWhile(tab, site, () => successor.close().then(server.up))
  await until(() => server.messages).toEqual([{ persisted: true }])
  expect(await errorCodesOf(tab)).toEqual(['interrupted'])
})

test("after close(), the next leader's socket does not overtake a large message", async ({
  openTabs,
  server,
}) => {
  const [leader] = await openTabs(2)
  await leader.evaluate(() => {
    el.relay(new Uint8Array(2 ** 20))
    el.relay('next')
    el.close()
  })
  await until(() => server.messages.map(({ length }) => length)).toEqual([2 ** 20, 'next'.length])
})

test('a leader that closes on a dead link still hands over', async ({ openTabs, server }) => {
  const [leader, successor] = await openTabs(2)
  server.stopReading()
  await leader.evaluate(() => el.close())
  await until(() => server.admitted).toBe(2)
  await hasStatus(successor, 'online')
})
