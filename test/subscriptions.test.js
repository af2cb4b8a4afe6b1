import { expect } from '@open-wc/testing'
import { StationError } from '../src/index.ts'
import { ELECTIONS, range, World } from './support/world.js'

const join = (tab, options) => tab.client.subscribe('join', { unsubscribe: 'leave', ...options })

for (const election of ELECTIONS) {
  describe(`a subscription (${election})`, () => {
    let world, leader, one, other
    beforeEach(async () => {
      world = new World(election)
      ;[leader, one, other] = await world.openSettled(3)
    })

    it('is sent once for all equal ones, and ended by the last holder', async () => {
      const message = { to: 'prices', at: new Date(0), filter: { a: 1, b: 2 } }
      const [last, ...rest] = [
        one.client.subscribe(message, { unsubscribe: 'leave' }),
        one.client.subscribe({ filter: { b: 2, a: 1, c: undefined }, at: new Date(0), to: 'prices' }),
        leader.client.subscribe(message),
      ]
      await world.settle()
      for (const release of [...rest, ...rest]) release()
      await world.settle()
      expect(world.written).to.eql([message])
      last()
      await world.settle()
      expect(world.written).to.eql([message, 'leave'])
    })

    for (const role of ['leader', 'follower'])
      for (const idleMs of [0, 5000])
        it(`keeps its place among the relays of a ${role} that was idle for ${idleMs} ms`, async () => {
          const tab = role === 'leader' ? leader : one
          await world.advance(idleMs)
          tab.client.relay('before')
          const release = join(tab)
          for (const n of range(100)) tab.client.relay(n)
          release()
          tab.client.relay('after')
          await world.advance(300)
          expect(world.written).to.eql(['before', 'join', ...range(100), 'leave', 'after'])
        })

    it('ends after the last relays of a holder that closes', async () => {
      join(one)
      for (const n of range(100)) one.client.relay(n)
      one.client.close()
      await world.settle()
      expect(world.written).to.eql(['join', ...range(100), 'leave'])
    })

    it('is distinct from one that only looks the same as text', async () => {
      const messages = [1, '1', null, NaN, new Date(0), new Date(0).toJSON()]
      for (const message of messages) one.client.subscribe(message)
      await world.settle()
      expect(world.written).to.eql(messages)
    })

    it('is sent after the `first` of the handshake and before the queue, on each connection of each leader', async () => {
      const handshake = () => ({ first: ['hello'] })
      for (const tab of world.tabs) tab.client.configure({ handshake })
      await world.settle()
      for (const lose of [() => world.socket.drop(), () => leader.client.close(), () => one.crash()]) {
        lose()
        other.client.relay('queued')
        join(other)
        await world.advance(3000)
        expect(world.socket.written).to.eql(['hello', 'join', 'queued'])
      }
    })

    for (const [how, end] of Object.entries({
      closes: (tab) => tab.client.close(),
      crashes: (tab) => tab.crash(),
      'is aborted': (tab, controller) => controller.abort(),
    })) {
      it(`ends when its last holder ${how}, and does not return with the next leader`, async () => {
        const controller = new AbortController()
        join(other, { signal: controller.signal })
        await world.settle()
        end(other, controller)
        await world.advance(6000)
        leader.client.close()
        await world.advance(6000)
        expect(world.written).to.eql(['join', 'leave'])
      })
    }

    it('is not made with a signal that has aborted, or by a closed client', async () => {
      join(one, { signal: AbortSignal.abort() })()
      other.client.close()
      join(other)()
      await world.settle()
      expect(world.written).to.eql([])
    })

    for (const [what, away, back] of [
      ['the back/forward cache', (tab) => tab.raise('pagehide'), (tab) => tab.raise('pageshow')],
      ['a long hang', (tab) => tab.hang(), (tab) => tab.wake()],
    ]) {
      it(`is still active after its holder returns from ${what}`, async () => {
        join(other)
        await world.settle()
        away(other)
        await world.advance(60_000)
        back(other)
        await world.advance(60_000)
        expect(world.written.at(-1)).to.equal('join')
      })
    }

    it('throws in the caller if it, or its unsubscribe, cannot be sent', async () => {
      expect(() => one.client.subscribe(new Map())).to.throw(StationError, 'bad-message')
      expect(() => join(one, { unsubscribe: { ids: new Set() } })).to.throw(StationError, 'message.ids')
      expect(() => join(one, { once: true })).to.throw(StationError, 'bad-option')
      await world.settle()
      expect(world.written).to.eql([])
    })
  })
}
