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
