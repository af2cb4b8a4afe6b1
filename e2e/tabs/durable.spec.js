import { crash, errorCodesOf, expect, range, test, until } from '../support/fixtures.js'

/**
 * A script to put before the embed, which opens IndexedDB as any script of the site could. `inStore()` runs a function
 * on the outbox's object store, and `stored()` counts the records that hold a relay.
 */
const READER = `<script>
  window.inStore = (use, version) => new Promise((resolve, reject) => {
    const opening = indexedDB.open('station-client', version)
    opening.onupgradeneeded = ({ oldVersion }) => {
      if (!oldVersion) opening.result.createObjectStore('outbox')
    }
    opening.onerror = () => reject(opening.error)
    opening.onsuccess = () => {
      const transaction = opening.result.transaction('outbox', 'readwrite')
      const request = use(transaction.objectStore('outbox'))
      transaction.oncomplete = () => {
        opening.result.close()
        resolve(request?.result)
      }
    }
  })
  window.stored = async () => (await inStore((store) => store.getAll())).filter((record) => record?.frame).length
</script>`

const storedIn = (tab) => tab.evaluate(() => window.stored())
const relayAndFlush = (tab, messages) =>
  tab.evaluate((messages) => {
    for (const message of messages) el.relay(message)
    return el.flush()
  }, messages)

for (const attributes of ['durable', 'durable reliable'])
  test.describe(attributes, () => {
    test.skip(
      ({ serverKind }) => serverKind === 'minimal' && attributes !== 'durable',
      'The minimal server has only the plain wire.',
    )
    const online = { attributes, before: READER }
    const offline = { ...online, status: 'offline' }

    test('relays made offline outlive a reload, a crash and the last tab, and go out once @main', async ({
      openTabs,
      server,
    }) => {
      await server.down()
      const [first] = await openTabs(1, offline)
      await relayAndFlush(first, [0, 1])
      await first.reload()
      await until(() => first.evaluate(() => window.el?.pending)).toBe(2)
      await relayAndFlush(first, [2])
      // WebKit's driver ends its session when a tab crashes.
      await (first.context ? crash(first) : first.close())
      const tabs = await openTabs(2, offline)
      await relayAndFlush(tabs[1], [3, 4])
      for (const tab of tabs) await tab.close()

      await server.up()
      const [next] = await openTabs(1, { ...online, script: 'el.relay(5)' })
      await until(() => server.messages).toEqual(range(6))
      await until(() => storedIn(next)).toBe(0)
      expect(await errorCodesOf(next)).toEqual([])
      await next.close()
      await openTabs(1, { ...online, script: 'el.relay(6)' })
      await until(() => server.messages).toEqual(range(7))
    })
  })

const durable = { attributes: 'durable', before: READER }

test('a relay that nobody waits for is stored by the time that its page has gone', async ({
  openTabs,
  server,
}) => {
  await server.down()
  const [tab] = await openTabs(1, { ...durable, status: 'offline' })
  await tab.evaluate(() => {
    el.relay('last')
    location.reload()
  })
  await server.up()
  await until(() => server.messages).toEqual(['last'])
})

test('clear() empties every tab and the storage, also from a detached element', async ({
  openTabs,
  server,
}) => {
  await server.down()
  const [leader, follower] = await openTabs(2, { ...durable, status: 'offline' })
  await leader.evaluate(() =>
    el.addEventListener('pendingchange', ({ detail }) => {
      window.count = detail
    }),
  )
  for (const detach of [false, true]) {
    await relayAndFlush(leader, ['private'])
    await until(() => leader.evaluate(() => window.count)).toBe(1)
    await follower.evaluate(async (detach) => {
      // The element leaves its group a microtask after it is removed.
      if (detach) await el.remove()
      return el.clear()
    }, detach)
    expect(await storedIn(follower)).toBe(0)
    await until(() => leader.evaluate(() => window.count)).toBe(0)
  }
  await server.up()
  await leader.evaluate(() => {
    el.relay('after')
    el.reconnect()
  })
  await until(() => server.messages).toEqual(['after'])
})

test('records of format 1 are sent, and a damaged one among them is reported', async ({
  openTabs,
  server,
}) => {
  const [writer] = await openTabs(1, { before: READER })
  await writer.evaluate(
    (group) =>
      window.inStore((store) => {
        const relay = (seq, ...bytes) => ({
          stream: 'old.1',
          seq,
          base: 0,
          at: 1e12,
          frame: Uint8Array.from(bytes),
        })
        store.put({ stream: 'old.1', seq: 1, at: 1e12 }, [group, 'old.1', 0])
        store.put(relay(1, 1), [group, 'old.1', 1])
        store.put(relay(2, 2), [group, 'old.1', 2])
        store.put('damaged', [group, 'old.1', 3])
        store.put({ ...relay(4), frame: 1 }, [group, 'old.1', 4])
        store.put(relay(5, 0xa2, 0x68, 0x69), [group, 'old.1', 5])
      }, 1),
    JSON.stringify([server.url, '', 'msgpack', false, true]),
  )
  const [tab] = await openTabs(1, durable)
  await until(() => server.messages).toEqual([2, 'hi'])
  expect(await errorCodesOf(tab)).toEqual(['storage'])
})

const failures = {
  denied: {
    before:
      "<script>IDBFactory.prototype.open = () => { throw new DOMException('', 'SecurityError') }</script>",
  },
  missing: { before: "<script>Object.defineProperty(window, 'indexedDB', { value: undefined })</script>" },
  'of a later format': { prepare: (tab) => tab.evaluate(() => window.inStore(() => {}, 2)) },
}
for (const [how, { before = '', prepare }] of Object.entries(failures))
  test(`storage that is ${how} gives an error, and the client goes on in memory`, async ({
    openTabs,
    server,
  }) => {
    await server.down()
    const [tab] = await openTabs(1, { ...durable, before: READER + before, status: 'offline' })
    await prepare?.(tab)
    const refused = await tab.evaluate(() => {
      el.relay('kept')
      return refusal(() => el.flush())
    })
    expect(refused).toMatchObject({ code: 'storage' })
    expect(new Set(await errorCodesOf(tab))).toEqual(new Set(['storage']))
    await server.up()
    await tab.evaluate(() => el.reconnect())
    await until(() => server.messages).toEqual(['kept'])
  })

test('storage that is full gives an error, and keeps what it had @chromium', async ({
  openTabs,
  server,
  site,
}) => {
  const [other] = await openTabs(1)
  const session = await other.context().newCDPSession(other)
  await session.send('Storage.overrideQuotaForOrigin', { origin: site.origin, quotaSize: 200_000 })
  await server.down()
  const [tab] = await openTabs(1, { ...durable, status: 'offline' })
  await relayAndFlush(tab, ['small'])
  const refused = await tab.evaluate(() => {
    el.relay(Array.from({ length: 20 }, () => crypto.getRandomValues(new Uint8Array(2 ** 16))))
    return refusal(() => el.flush())
  })
  expect([refused.text, await storedIn(tab)]).toEqual([expect.stringContaining('QuotaExceededError'), 1])
  await server.up()
  await tab.evaluate(() => el.reconnect())
  await until(() => server.messages.map(({ length }) => length)).toEqual([5, 20])
})
