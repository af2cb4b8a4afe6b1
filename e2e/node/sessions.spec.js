import { once } from 'node:events'
import { encode } from '@msgpack/msgpack'
import { expect, range, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'
import { deferred, frame, greet, test as base } from '../support/stations.js'

const withRedis = base.extend({
  start: ({ start, redis }, use) => use((options) => start({ redis: redis.url, ...options })),
})

const stores = { memory: base, Redis: withRedis }

for (const [store, test] of Object.entries(stores))
  test.describe(`sessions in ${store}`, () => {
    test('plain and reliable clients share a room, each in its own wire and codec', async ({ start }) => {
      const { url, station } = await start()
      const [reliable, plain] = [await greet(url), await connect(`${url}?codec=msgpack`)]
      reliable.say('relay', 'a:1', { n: 1 })
      await until(() => plain.frames).toEqual([{ binary: { n: 1 } }])
      for (const data of [encode({ n: 2 }), 'not JSON', encode(Uint8Array.of(7)), 'null']) plain.send(data)
      await until(reliable.pushes).toEqual([{ n: 2 }, 'not JSON', Uint8Array.of(7), null])
      reliable.say('request', 'a:2', 'private')
      await until(reliable.marks).toEqual({ a: 2 })
      await until(() => reliable.pushes().at(-1)).toEqual(frame('response', 'a:2', 'private'))
      station.publish('/', 'all')
      await until(() => plain.frames).toEqual([{ binary: { n: 1 } }, { binary: 'all' }])
    })

    test('a resumed session gets what it missed, and its duplicates have no effect', async ({ start }) => {
      const effects = []
      const { promise, resolve } = deferred()
      const { url, station } = await start({
        onMessage(message) {
          effects.push(message)
        },
        handler(message, { signal }) {
          effects.push(message)
          return promise.then(() => ({ aborted: signal.aborted }))
        },
      })
      const first = await greet(url)
      const position = first.place()
      const send = (client) => {
        client.say('relay', 'a:1', 'relay')
        client.say('request', 'a:2', 'request')
      }
      send(first)
      await until(() => effects).toEqual(['relay', 'request'])
      first.terminate()
      await until(() => station.connections('/')).toBe(0)
      station.publish('/', 'missed')
      resolve()

      const second = await greet(url, position)
      send(second)
      second.say('relay', 'a:3', 'new')
      await until(second.marks).toEqual({ a: 3 })
      expect([second.session, second.whole, effects]).toEqual([
        first.session,
        true,
        ['relay', 'request', 'new'],
      ])
      await until(second.pushes).toEqual(['missed', frame('response', 'a:2', { aborted: false })])
    })

    test('a request that is repeated after a resume with no cursor is rejected, and not run again', async ({
      start,
    }) => {
      const handled = []
      const { url } = await start({ handler: (message) => handled.push(message) })
      const first = await greet(url)
      first.say('request', 'a:1', 'once')
      await until(() => first.pushes().length).toBe(1)
      const second = await greet(url, { session: first.session })
      second.say('request', 'a:1', 'once')
      await until(second.pushes).toEqual([
        frame('response', 'a:1', frame('error', expect.any(String), 'interrupted')),
      ])
      expect(handled).toEqual(['once'])
    })

    test('a new connection ends the old one, and waits for its running hook', async ({ start }) => {
      const seen = []
      const { promise, resolve } = deferred()
      const { url } = await start({
        onMessage(_, { id }) {
          seen.push(id)
          return promise
        },
      })
      const [old, reader] = [await greet(url), await greet(url)]
      const send = (client) => range(3).forEach((n) => client.say('relay', `a:${n + 1}`, n))
      send(old)
      await until(() => seen).toEqual(['a:1'])
      const resuming = greet(url, old.place())
      expect(await old.closed).toBe(1000)
      resolve()
      send(await resuming)
      await until(reader.pushes).toEqual(range(3))
      expect(seen).toEqual(['a:1', 'a:2', 'a:3'])
    })

    test("no client can get another client's session, responses, sequence numbers or history", async ({
      start,
    }) => {
      const { url, station, logged } = await start({ authorize: ({ headers }) => ({ id: headers.cookie }) })
      const connectAs = (cookie, position, room = '/room') =>
        greet(url + room, position, { headers: { cookie } })
      const ann = await connectAs('ann')
      const position = ann.place()
      station.publish('/room', 'before')
      ann.say('request', 'a:1', 'secret')
      await until(() => ann.pushes().length).toBe(2)

      const others = [
        await connectAs('bob', position),
        await connectAs('ann', { ...position, session: 'guess' }),
        await connectAs('ann', position, '/other'),
      ]
      for (const other of others) {
        expect([other.whole, other.session === ann.session]).toEqual([false, false])
        other.say('hello', 1, other.session, position.cursor)
        other.say('request', 'a:2', 'own')
        await until(other.pushes).toEqual([frame('response', 'a:2', 'own')])
      }
      ann.say('request', 'a:2', 'more')
      await until(() => ann.pushes().slice(2)).toEqual([frame('response', 'a:2', 'more')])
      expect(ann.session.length).toBeGreaterThanOrEqual(22)
      expect(logged.join()).not.toContain(ann.session)
    })

    const historyLimits = { size: { maxHistoryBytes: 2000 }, age: { historyMs: 1000 } }
    for (const [dimension, limits] of Object.entries(historyLimits))
      test(`past the history's ${dimension} limit, a session is told of the gap and keeps its watermarks`, async ({
        start,
      }) => {
        const effects = []
        const { url, station } = await start({
          ...limits,
          onMessage(message) {
            effects.push(message)
          },
        })
        const first = await greet(url)
        const position = first.place()
        first.say('relay', 'a:1', 'once')
        await until(() => effects).toEqual(['once'])
        let last
        await until(async () => {
          station.publish('/', 'x'.repeat(500))
          last = await greet(url, position)
          return last.whole
        }).toBe(false)
        last.say('relay', 'a:1', 'once')
        await until(last.marks).toEqual({ a: 1 })
        expect([last.session, last.pushes(), effects]).toEqual([first.session, [], ['once']])
      })

    test('an idle session can resume after responses to other sessions have filled the history', async ({
      start,
    }) => {
      const { url } = await start({ maxHistoryBytes: 20_000 })
      const [quiet, busy] = [await greet(url), await greet(url)]
      for (const n of range(100)) {
        busy.say('request', `a:${n + 1}`, 'x'.repeat(100))
        while (busy.pushes().length <= n) await once(busy, 'message')
      }
      expect((await greet(url, quiet.place())).whole).toBe(true)
    })

    test('a reader that stalls is served from the history when it reads again', async ({ start }) => {
      const { url, station, logged } = await start({ maxBacklogBytes: 1000 })
      const reader = await greet(url)
      reader.pause()
      for (const n of range(200)) station.publish('/', [n, 'x'.repeat(100_000)])
      const other = await greet(url)
      station.publish('/', ['end'])
      await until(() => other.pushes().at(-1)).toEqual(['end'])
      reader.resume()
      await until(() => reader.pushes().map(([n]) => n)).toEqual([...range(200), 'end'])
      expect(logged).toEqual([])
    })

    test('two hellos on a socket that closes at once leave the session free', async ({ start }) => {
      const { promise, resolve } = deferred()
      const { url, station } = await start({ onMessage: () => promise })
      const first = await greet(url)
      const shortLived = await connect(url)
      shortLived.send('"held in the hook"')
      range(2).forEach(() => shortLived.send(JSON.stringify(frame('hello', 1, first.session, 0))))
      shortLived.close()
      await until(() => station.connections('/')).toBe(1)
      resolve()
      await first.closed
      expect((await greet(url, first.place())).whole).toBe(true)
    })

    test('a malformed frame of the reliable wire closes its connection with 1007', async ({ start }) => {
      const { url } = await start()
      const reader = await greet(url)
      const frames = [
        ['hello', 2, null, 0],
        ['hello', 1, {}, 0],
        ['hello', 1, null, -1],
        ['relay', 'no number', 1],
        ['request', 'a:0', 1],
        ['relay', 'a:1', frame('response', 'a:1', 'forged')],
        ['push', 0, 1, 'forged'],
      ]
      for (const value of frames) {
        const client = await greet(url)
        client.say(...value)
        expect(await client.closed, JSON.stringify(value)).toBe(1007)
      }
      const plain = await connect(url)
      plain.send(JSON.stringify(frame('relay', 'a:1', 'no hello')))
      expect([await plain.closed, reader.pushes()]).toEqual([1007, []])
    })
  })

for (const [store, test] of Object.entries(stores))
  test(`in ${store}, a busy room gives up its history before a quiet one does`, async ({ start }) => {
    const { url, station } = await start({ maxTotalHistoryBytes: 100_000 })
    const positions = {
      '/quiet': (await greet(`${url}/quiet`)).place(),
      '/busy': (await greet(`${url}/busy`)).place(),
    }
    station.publish('/quiet', 'kept')
    const reader = await connect(`${url}/busy`)
    for (const n of range(20)) {
      station.publish('/busy', [n, 'x'.repeat(10_000)])
      await once(reader, 'message')
    }
    const [quiet, busy] = await Promise.all(
      Object.entries(positions).map(([room, position]) => greet(url + room, position)),
    )
    expect([quiet.whole, busy.whole]).toEqual([true, false])
  })
