import { expect } from '@open-wc/testing'
import { connector } from '../src/index.ts'
import { FakeSession } from './support/fake-session.js'
import { ELECTIONS, track, World } from './support/world.js'

const failureOf = (promise) => {
  const seen = {}
  promise.catch(({ code, reason, sent, data }) => Object.assign(seen, { code, reason, sent, data }))
  return seen
}

for (const election of ELECTIONS)
  describe(`a server of the user's own (${election})`, () => {
    let world
    beforeEach(() => {
      world = new World(election)
    })
    const push = async (...messages) => {
      for (const message of messages) world.socket.push(message)
      await world.drain()
    }

    it('has request time out after 30 s, and transact only when asked to', async () => {
      const [, { client }] = await world.openSettled(2)
      const asked = failureOf(client.request('a'))
      const [endless, limited] = [track(client.transact('b')), track(client.transact('c', { timeoutMs: 5 }))]
      await world.advance(29_999)
      expect([asked, limited.outcome]).to.eql([{}, 'interrupted'])
      await world.advance(1)
      expect([asked.reason, asked.sent, endless.outcome]).to.eql(['timeout', true, 'pending'])
    })

    it('says of a failed request whether it may have been sent', async () => {
      const [, { client }] = await world.openSettled(2)
      const written = failureOf(client.request('a'))
      await world.settle()
      world.station = 'refuse'
      world.socket.drop()
      await world.settle()
      const unsent = [client.request('b'), client.request(() => {}), client.request('c', { timeoutMs: -1 })]
      const failures = [written, ...unsent.map(failureOf)]
      await world.settle()
      expect(failures.map(({ code, sent }) => [code, sent])).to.eql([
        ['interrupted', true],
        ['interrupted', false],
        ['bad-message', false],
        ['bad-option', false],
      ])
    })

    it("passes on JSON-RPC messages that answer no member's request", async () => {
      const [leader, { client }] = await world.openSettled(2, { rpc: 'json-rpc', codec: 'msgpack' })
      const asked = track(client.request({ method: 'stock' }))
      await world.settle()
      const { id } = world.written[0]
      const pushes = [
        { id: 1, result: 'to a send' },
        { id, method: 'confirm' },
      ]
      await push(...pushes, { id, result: null })
      expect([leader.messages, asked.outcome]).to.eql([pushes, null])
    })

    it("runs a codec's decode once for each frame, in the leader, and reports a frame that it refuses", async () => {
      let decoded = 0
      const codec = {
        name: 'twice',
        encode: String,
        decode: (frame) => (decoded++ ? null : [frame[0], 'again']),
      }
      const tabs = await world.openSettled(2, { codec })
      await push(7, 8)
      for (const { messages, errors } of tabs)
        expect([messages, errors]).to.eql([[7, 'again'], ['bad-frame']])
      expect(decoded).to.equal(2)
    })

    it('sends a late subscription again only when asked to, and replays only its own last push', async () => {
      const tabs = await world.openSettled(4)
      const seen = tabs.map(() => [])
      const hold = async (index, late) => {
        const onMessage = ({ tea }) => seen[index].push(tea)
        tabs[index].client.subscribe('tea', { late, match: ({ tea }) => tea, onMessage })
        await world.drain()
      }
      await hold(1, 'resend')
      await push({ tea: 1 }, { tea: 2 }, { rum: 3 })
      await hold(0, 'replay')
      await hold(2, 'replay')
      expect([seen, world.written]).to.eql([[[2], [1, 2], [2], []], ['tea']])
      await hold(3, 'resend')
      expect([world.written, tabs[2].messages.length]).to.eql([['tea', 'tea'], 3])
    })

    for (const logOut of ['clear', 'disconnect'])
      it(`replays nothing from before ${logOut}()`, async () => {
        const [ann, bob] = await world.openSettled(2)
        const seen = []
        ann.client.subscribe('balance', { late: 'replay' })
        await push(100)
        ann.client[logOut]()
        await world.drain()
        bob.client.subscribe('balance', { late: 'replay', onMessage: (message) => seen.push(message) })
        bob.client.reconnect()
        await world.drain()
        await push(5)
        expect(seen).to.eql([5])
      })

    describe('with a cursor', () => {
      let cursors, options
      beforeEach(() => {
        cursors = []
        options = { cursor: ({ at }) => at, handshake: ({ cursor }) => void cursors.push(cursor) }
      })

      it('gives it to the next attempt, even in a leader that came after the last push', async () => {
        const [leader] = await world.openSettled(1, options)
        await push({ at: { page: 0 } }, { other: true })
        world.socket.drop()
        await world.advance(1000)
        const late = world.open(options)
        await world.elect()
        leader.client.close()
        await world.advance(1000)
        expect([cursors, leader.gaps, late.gaps]).to.eql([[undefined, { page: 0 }, { page: 0 }], 0, 0])
      })

      it('raises gap if there was none to go on from', async () => {
        const tabs = await world.openSettled(2, options)
        world.socket.drop()
        await world.advance(1000)
        expect(tabs.map(({ gaps }) => gaps)).to.eql([1, 1])
      })

      it('raises gap in a next page that the group has left behind', async () => {
        await world.openSettled(1, options)
        const page = world.open(options, undefined, { session: new FakeSession() })
        await world.elect()
        await push({ at: 1 })
        page.raise('pagehide')
        page.crash()
        await push({ at: 2 })
        const next = world.open(options, page.url, page.traits)
        await world.advance(1000)
        expect(next.gapReasons).to.eql(['navigation'])
      })

      it('keeps it from the next login and the next page after disconnect()', async () => {
        const page = world.open(options, undefined, { session: new FakeSession() })
        await world.elect()
        await push({ at: 1 })
        page.client.disconnect()
        page.client.reconnect()
        await world.advance(1000)
        await push({ at: 2 })
        page.client.disconnect()
        world.navigate(page)
        await world.advance(1000)
        expect(cursors).to.eql([undefined, undefined, undefined])
      })
    })

    it('writes what was sent before disconnect(), and keeps what was sent after it', async () => {
      const [, { client }] = await world.openSettled(2)
      client.send('log out')
      client.disconnect()
      client.send('later')
      await world.advance(60_000)
      expect([world.written, world.sockets.length, client.status]).to.eql([['log out'], 1, 'offline'])
      client.reconnect()
      await world.settle()
      expect(world.written).to.eql(['log out', 'later'])
    })

    it('still raises a push when the callbacks throw, and reports each', async () => {
      const fail = () => {
        throw new Error('No')
      }
      const [tab] = await world.openSettled(1, { cursor: fail, intercept: fail })
      tab.client.subscribe('a', { onMessage: fail })
      await push(1)
      expect([tab.messages, tab.errors]).to.eql([[1], Array(3).fill('bad-option')])
    })

    it("passes a connector values, and its request's failure to the caller", async () => {
      const calls = []
      const transport = connector(({ opened }) => {
        opened()
        return {
          subscribe: (message) => calls.push(['subscribe', message]),
          unsubscribe: (message) => calls.push(['unsubscribe', message]),
          request: (message) => (message ? false : Promise.reject({ status: 404 })),
        }
      })
      const [, tab] = await world.openSettled(2, { transport })
      const release = tab.client.subscribe({ room: 1 })
      const [answer, failure] = [track(tab.client.request(1)), failureOf(tab.client.request(0))]
      await world.drain()
      release()
      tab.client.send('unsupported')
      await world.drain()
      expect([answer.outcome, failure.data, tab.errors]).to.eql([false, { status: 404 }, ['refused']])
      expect(calls).to.eql(['subscribe', 'unsubscribe'].map((name) => [name, { room: 1 }]))
    })

    it('names the cure for options that cannot work', async () => {
      const cures = [
        [{ codec: { encode: String } }, '{ name, encode, decode }'],
        [{ rpc: 'jsonrpc' }, '"json-rpc"'],
        [{ codec: 'raw', reliable: true }, 'Remove one of the two'],
        [{ cursor: 'seq' }, 'a function'],
      ]
      for (const [options, cure] of cures) {
        const [tab] = await world.openSettled(1, { ...options, group: cure })
        expect(tab.lastError.message).to.contain(cure)
      }
      const [{ client }] = await world.openSettled(1, { codec: 'raw' })
      expect(await client.request('a').catch(({ message }) => message)).to.contain('rpc: { wrap, unwrap }')
    })
  })
