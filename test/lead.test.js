import { expect } from '@open-wc/testing'
import { LINGER_MS } from '../src/group/leader-lock.ts'
import { HANDSHAKE_TRIES } from '../src/upstream/connection.ts'
import { ELECTIONS, track, World } from './support/world.js'

for (const election of ELECTIONS) {
  describe(`who leads (${election})`, () => {
    let world
    beforeEach(() => (world = new World(election)))

    it('is another member after resign(), with no timer and no loss, and can be the first again', async () => {
      const [first, second] = await world.openSettled(2)
      first.client.relay('before')
      first.client.resign()
      first.client.relay('after')
      await world.settle()
      expect([world.leaders, world.written]).to.eql([[second], ['before', 'after']])
      expect(first.changes).to.eql(['leader', 'online', 'connecting', 'follower', 'online'])
      second.client.close()
      await world.settle()
      expect(world.leaders).to.eql([first])
    })

    it('is each member in turn when each resigns', async () => {
      const [first, second, third] = await world.openSettled(3)
      for (const heir of [second, third, first]) {
        world.leaders[0].client.resign()
        await world.settle()
        expect(world.leaders).to.eql([heir])
      }
    })

    it('is not changed by resign() in a follower, or in a leader that is alone', async () => {
      const [leader] = await world.openSettled(1)
      leader.client.resign()
      const [follower] = await world.openSettled(1)
      follower.client.resign()
      await world.advance(10_000)
      expect([world.leaders, world.sockets.length]).to.eql([[leader], 1])
    })

    it('is never a member that says never, which goes offline rather than wait for ever', async () => {
      const tab = world.open({ lead: 'never' })
      const request = track(tab.client.transact('early'))
      tab.client.relay('kept')
      await world.advance(60_000)
      expect([request.outcome, tab.changes, world.sockets]).to.eql([false, ['offline'], []])
      const [leader] = await world.openSettled(1)
      expect([world.leaders, tab.client.online, world.written]).to.eql([[leader], true, ['kept']])
    })

    it('is the next that may lead, past one that may not', async () => {
      const [first] = await world.openSettled(1)
      await world.openSettled(1, { lead: 'never' })
      const [last] = await world.openSettled(1)
      for (const heir of [last, first, last]) {
        world.leaders[0].client.resign()
        await world.settle()
        expect(world.leaders).to.eql([heir])
      }
    })

    it('is not changed by resign() if no other may lead', async () => {
      const [leader] = await world.openSettled(1)
      await world.openSettled(1, { lead: 'never' })
      leader.client.resign()
      await world.advance(10_000)
      expect([world.leaders, world.sockets.length]).to.eql([[leader], 1])
    })

    for (const [how, leave] of Object.entries({
      closes: (tab) => tab.client.close(),
      'is hidden for good': (tab) => tab.raise('pagehide'),
    }))
      it(`writes its last relay if it ${how} and no other may lead`, async () => {
        const [leader] = await world.openSettled(1)
        await world.openSettled(1, { lead: 'never' })
        await world.advance(5000)
        leader.client.relay('last')
        leave(leader)
        await world.settle()
        await world.openSettled(1)
        expect(world.written).to.eql(['last'])
        expect(world.sockets[0].written).to.eql(['last'])
      })

    it('is nobody while the last one closes its socket, for up to a second', async () => {
      const [leader, heir] = await world.openSettled(3)
      world.socket.stuck = true
      leader.client.close()
      await world.advance(LINGER_MS - 1)
      expect(world.sockets.length).to.equal(1)
      await world.advance(1)
      expect(world.leaders).to.eql([heir])
    })

    it('is not a follower whose answer from the leader was dropped by a debugger', async () => {
      const [leader, follower] = await world.openSettled(2)
      follower.show()
      follower.client.relay('asks')
      follower.pause()
      await world.advance(5000)
      follower.wake()
      // The leader is slower to answer than the follower is to hear itself.
      leader.held.add('bus')
      await world.settle()
      leader.held.clear()
      await world.advance(5000)
      expect([world.leaders, world.sockets.length]).to.eql([[leader], 1])
    })

    it('is the only one to dial, also when a replaced leader wakes from its backoff', async () => {
      const [leader, heir] = await world.openSettled(2)
      world.socket.drop()
      await world.settle()
      leader.hang()
      heir.client.relay('needed')
      await world.advance(3000)
      leader.wake()
      leader.held = new Set(['bus', 'lock'])
      await world.settle()
      leader.held.clear()
      await world.advance(3000)
      expect(world.sockets.map(({ tab }) => world.tabs.indexOf(tab))).to.eql([0, 1])
    })

    it('is a hung leader again when it wakes, if no other may lead', async () => {
      const [leader] = await world.openSettled(1)
      const [tab] = await world.openSettled(1, { lead: 'never' })
      leader.hang()
      const request = track(tab.client.transact('unread'))
      await world.advance(10_000)
      expect([request.outcome, tab.client.status]).to.eql(['interrupted', 'offline'])
      leader.wake()
      await world.settle()
      expect([tab.client.status, world.written]).to.eql(['online', []])
    })

    it('is replaced for the sake of a member that may not lead', async () => {
      const [leader, idle] = await world.openSettled(2)
      const [tab] = await world.openSettled(1, { lead: 'never' })
      leader.hang()
      tab.client.relay('needed')
      await world.advance(3000)
      expect([world.leaders, world.written]).to.eql([[idle], ['needed']])
      expect(tab.changes).not.to.include('offline')
    })

    it('is the first that prefers to, which passes the queue and is not ousted by the second', async () => {
      await world.openSettled(3)
      const [eager] = await world.openSettled(1, { lead: 'prefer' })
      await world.openSettled(1, { lead: 'prefer' })
      await world.advance(60_000)
      expect([world.leaders, world.sockets.length]).to.eql([[eager], 2])
    })

    it('is not one that prefers to, once it has resigned', async () => {
      const [eager] = await world.openSettled(1, { lead: 'prefer' })
      const [other] = await world.openSettled(1)
      eager.client.resign()
      await world.openSettled(1)
      await world.advance(60_000)
      expect(world.leaders).to.eql([other])
    })

    it('follows a change of the option', async () => {
      const [first, second, third] = await world.openSettled(3)
      for (const [tab, lead, expected] of [
        [first, 'never', second],
        [third, 'prefer', third],
        [first, 'prefer', third],
        [third, 'auto', first],
      ]) {
        tab.client.configure({ lead })
        await world.advance(5000)
        expect(world.leaders).to.eql([expected])
      }
    })

    it('is not a member whose page forbids the socket, which says why and keeps requests waiting', async () => {
      const blocked = world.open({}, undefined, { station: 'throw' })
      const able = world.open()
      const request = track(blocked.client.transact('early'))
      await world.elect()
      expect([world.leaders, blocked.errors, request.outcome]).to.eql([[able], ['bad-url'], 'pending'])
      expect([blocked.client.online, world.written.length]).to.eql([true, 1])
    })

    it('is at once a newcomer, where the only member was forbidden', async () => {
      world.open({}, undefined, { station: 'throw' })
      await world.advance(100_000)
      const able = world.open()
      await world.settle()
      expect([world.leaders, able.client.online]).to.eql([[able], true])
    })

    it('is that newcomer, though its request for the lock is slower than its first post', async () => {
      world.open({}, undefined, { station: 'throw' })
      await world.advance(100_000)
      const slow = (world.locks.late = [])
      const able = world.open()
      world.locks.late = undefined
      await world.settle()
      slow.forEach((request) => request())
      await world.settle()
      expect([world.leaders, able.client.online]).to.eql([[able], true])
      await world.advance(10_000)
      expect([world.leaders, world.sockets.length]).to.eql([[able], 1])
    })

    it('does not go round and round when all are forbidden', async () => {
      world.station = 'throw'
      const tabs = await world.openSettled(3)
      await world.advance(60_000)
      expect(tabs[0].errors.length).to.be.within(5, 20)
      expect(tabs.map(({ client }) => client.status)).to.eql(['offline', 'offline', 'offline'])
    })

    it('is not a member whose handshake keeps failing', async () => {
      const broken = world.open({ handshake: () => Promise.reject(new Error('Not here.')) })
      const able = world.open()
      await world.advance(5000)
      expect([world.leaders, broken.client.online]).to.eql([[able], true])
      expect(broken.errors).to.have.length(HANDSHAKE_TRIES)
    })
  })
}
