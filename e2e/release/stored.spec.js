// What a release has stored must open whole in this build.
import { errorCodesOf, expect, gapsOf, until } from '../support/fixtures.js'
import { current, releases } from '../support/releases.js'
import { frame, greet, test } from '../support/stations.js'

for (const release of releases) {
  for (const attributes of ['durable', 'durable reliable', 'durable codec="json"'])
    test(`the outbox that ${release.name} stored is sent whole, in order and once (${attributes}) @main`, async ({
      openTabs,
      server,
    }) => {
      const messages = [0, 'zoë 🍵', { list: [1.5, null, true], long: 'x'.repeat(70_000) }, false]
      await server.down()
      // Each page stores a stream of its own.
      for (const some of [messages.slice(0, 2), messages.slice(2)]) {
        const [old] = await openTabs(1, { embed: release.script, attributes, status: 'offline' })
        await old.evaluate((some) => (some.forEach((message) => el.relay(message)), el.flush()), some)
        await old.close()
      }

      await server.up()
      const [tab] = await openTabs(1, { attributes, script: "el.relay('new')" })
      await until(() => server.messages).toEqual([...messages, 'new'])
      expect([await errorCodesOf(tab), await gapsOf(tab)]).toEqual([[], 0])
    })

  test(`the state that ${release.name} saved opens whole, with its types and deletions @main`, async ({
    openTabs,
  }) => {
    const script =
      "window.state = StationClient.sharedState(el, 'cart', { coupon: 'WELCOME' }, { persist: true })"
    const [old] = await openTabs(1, { embed: release.allScript, script })
    await old.evaluate(async () => {
      await state.ready
      state.set({
        name: 'zoë',
        since: new Date(1e12),
        counts: new Map([['tea', 2n]]),
        bytes: Uint8Array.of(1, 2),
      })
      state.delete('coupon')
    })
    await until(() => old.evaluate(() => Object.values(localStorage).join())).toContain('coupon')
    await old.close()

    const [tab] = await openTabs(1, { embed: current.allScript, script })
    const opened = await tab.evaluate(async () => {
      await state.ready
      const { since, counts, bytes, ...rest } = state.get()
      return [rest, since.getTime(), counts.get('tea') === 2n, [...bytes], errors]
    })
    expect(opened).toEqual([{ name: 'zoë' }, 1e12, true, [1, 2], []])
  })

  test(`an open tab of ${release.name} brings back nothing that is deleted or cleared, and loses no write`, async ({
    openTabs,
  }) => {
    const script = "window.state = StationClient.sharedState(el, 'cart', { tea: 0 }, { persist: true })"
    const set = (tab, patch) => tab.evaluate((patch) => state.ready.then(() => state.set(patch)), patch)
    const stateIn = (tab) => until(() => tab.evaluate(() => state.get()))
    const storedIn = (tab) => until(() => tab.evaluate(() => Object.values(localStorage).join()))
    const [old] = await openTabs(1, { embed: release.allScript, script })
    await set(old, { token: 'secret', tea: 1 })
    const [tab] = await openTabs(1, { embed: current.allScript, script })
    // From here on the old tab cannot save, so its item keeps the token.
    await set(old, { jam: 1 })
    await set(old, { large: 'x'.repeat(6e6) })
    await stateIn(tab).toHaveProperty('large.length', 6e6)
    await tab.evaluate(() => state.delete('token'))
    await storedIn(tab).not.toContain('secret')
    await tab.close()
    await set(old, { large: undefined, tea: 2 })
    await old.close()

    const [next] = await openTabs(1, { embed: current.allScript, script })
    await stateIn(next).toEqual({ tea: 2, jam: 1 })
    const [otherOld] = await openTabs(1, { embed: release.allScript, script })
    await set(otherOld, { user: 'private' })
    await stateIn(next).toHaveProperty('user')
    await next.evaluate(() => state.clear())
    await stateIn(otherOld).toEqual({ tea: 0 })
    await storedIn(next).not.toContain('private')
  })

  test(`a new version migrates what ${release.name} has saved or holds, and is kept apart from its tabs`, async ({
    openTabs,
  }) => {
    const share = (
      options,
    ) => `window.state = StationClient.sharedState(el, 'saved', {}, { persist: true, ${options} })
      window.app = StationClient.sharedState(el, 'live', {}, { ${options} })`
    const read = (tab) =>
      tab.evaluate(() => Promise.all([state, app].map((each) => each.ready.then(each.get))))
    const write = (tab, tags) =>
      tab.evaluate((tags) => [state, app].forEach((each) => each.set({ tags })), tags)
    const [old] = await openTabs(1, { embed: release.allScript, script: share('') })
    await read(old)
    await write(old, 'a,b')
    const script = share("version: 1, migrate: ({ tags }) => ({ tags: tags.split(',') })")
    const [tab] = await openTabs(1, { embed: current.allScript, script })
    expect(await read(tab)).toEqual(Array(2).fill({ tags: ['a', 'b'] }))
    await write(tab, ['c'])
    await write(old, 'stale')
    const [next] = await openTabs(1, { embed: current.allScript, script })
    expect([await read(next), await read(old)]).toEqual([
      Array(2).fill({ tags: ['c'] }),
      Array(2).fill({ tags: 'stale' }),
    ])
    for (const each of [old, tab, next]) expect(await errorCodesOf(each)).toEqual([])
  })

  test(`a session that a station of ${release.name} left in Redis resumes whole`, async ({
    start,
    redis,
  }) => {
    const effects = []
    const options = { redis: redis.url, onMessage: (message) => void effects.push(message) }
    const old = await start(options, await release.loadServer())
    const before = await greet(old.url)
    before.say('relay', 'a:1', 'once')
    await until(before.marks).toEqual({ a: 1 })
    const cursor = before.place()
    before.terminate()
    for (const message of ['missed', { bytes: Uint8Array.of(7) }]) old.station.publish('/', message)
    await old.station.close()

    const after = await greet((await start(options)).url, cursor)
    after.say('relay', 'a:1', 'once')
    after.say('request', 'a:2', 'next')
    await until(after.pushes).toEqual([
      'missed',
      { bytes: Uint8Array.of(7) },
      frame('response', 'a:2', 'next'),
    ])
    expect([after.session, after.whole]).toEqual([before.session, true])
    // A repeat is not shown to the hook, so the watermark that the old station stored was read.
    expect(effects).toEqual(['once'])
  })

  test(`stations of ${release.name} and of this build serve one room through Redis`, async ({
    start,
    redis,
  }) => {
    const old = await start({ redis: redis.url }, await release.loadServer())
    const clients = [await greet(old.url), await greet((await start({ redis: redis.url })).url)]
    clients.forEach((client, index) => client.say('relay', 'a:1', `from ${index}`))
    await until(() => clients.map((client) => client.pushes())).toEqual([['from 1'], ['from 0']])
  })
}
