import { expect } from '@open-wc/testing'
import { LINGER_MS } from '../src/group/leader-lock.ts'
import { HANDSHAKE_TRIES } from '../src/upstream/connection.ts'
import { ELECTIONS, track, World } from './support/world.js'

for (const election of ELECTIONS) {
  describe(`the lead (${election})`, () => {
    let world
    beforeEach(() => {
      world = new World(election)
    })

    it('passes to another member on resign(), with no timer and no loss, and can come back', async () => {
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

    it('passes to each member in order when each resigns', async () => {
      const [first, second, third] = await world.openSettled(3)
      for (const successor of [second, third, first]) {
        world.leaders[0].client.resign()
        await world.settle()
        expect(world.leaders).to.eql([successor])
      }
    })

    it('does not move on resign() in a follower, or in a leader that is alone', async () => {
      const [leader] = await world.openSettled(1)
      leader.client.resign()
      const [follower] = await world.openSettled(1)
      follower.client.resign()
      await world.advance(10_000)
      expect([world.leaders, world.sockets.length]).to.eql([[leader], 1])
    })

    it('never goes to a member with lead: "never", which goes offline rather than wait for ever', async () => {
      const tab = world.open({ lead: 'never' })
      const request = track(tab.client.transact('early'))
      tab.client.relay('kept')
      await world.advance(60_000)
      expect([request.outcome, tab.changes, world.sockets]).to.eql([false, ['offline'], []])
      const [leader] = await world.openSettled(1)
      expect([world.leaders, tab.client.online, world.written]).to.eql([[leader], true, ['kept']])
    })

    it('skips a member that may not lead', async () => {
      const [first] = await world.openSettled(1)
      await world.openSettled(1, { lead: 'never' })
      const [last] = await world.openSettled(1)
      for (const successor of [last, first, last]) {
        world.leaders[0].client.resign()
        await world.settle()
        expect(world.leaders).to.eql([successor])
      }
    })

    it('does not move on resign() if no other member may lead', async () => {
      const [leader] = await world.openSettled(1)
      await world.openSettled(1, { lead: 'never' })
      leader.client.resign()
      await world.advance(10_000)
      expect([world.leaders, world.sockets.length]).to.eql([[leader], 1])
    })

    for (const [how, leave] of Object.entries({
      closes: (tab) => tab.client.close(),
      unloads: (tab) => tab.raise('pagehide'),
    }))
      it(`is given up only after the last relay is written, if the leader ${how} and no other may lead`, async () => {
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

    it('stays vacant for up to a second while the previous leader closes its socket', async () => {
      const [leader, successor] = await world.openSettled(3)
      world.socket.stuck = true
      leader.client.close()
      await world.advance(LINGER_MS - 1)
      expect(world.sockets.length).to.equal(1)
      await world.advance(1)
      expect(world.leaders).to.eql([successor])
    })

    it('is not taken by a follower whose answer from the leader was dropped by a debugger', async () => {
      const [leader, follower] = await world.openSettled(2)
      follower.show()
      follower.client.relay('asks')
      follower.pause()
      await world.advance(5000)
      follower.wake()
      // The follower reads its own echo before the leader's answer arrives.
      leader.held.add('bus')
      await world.settle()
      leader.held.clear()
      await world.advance(5000)
      expect([world.leaders, world.sockets.length]).to.eql([[leader], 1])
    })

    it('is needed to connect, so a replaced leader that wakes from its backoff opens no socket', async () => {
      const [leader, successor] = await world.openSettled(2)
      world.socket.drop()
      await world.settle()
      leader.hang()
      successor.client.relay('needed')
      await world.advance(3000)
      leader.wake()
      leader.held = new Set(['bus', 'lock'])
      await world.settle()
      leader.held.clear()
      await world.advance(3000)
      expect(world.sockets.map(({ tab }) => world.tabs.indexOf(tab))).to.eql([0, 1])
    })

    it('stays with a hung leader until it wakes, if no other member may lead', async () => {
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

    it('is taken from a hung leader when a member that may not lead needs the station', async () => {
      const [leader, idle] = await world.openSettled(2)
      const [tab] = await world.openSettled(1, { lead: 'never' })
      leader.hang()
      tab.client.relay('needed')
      await world.advance(3000)
      expect([world.leaders, world.written]).to.eql([[idle], ['needed']])
      expect(tab.changes).not.to.include('offline')
    })

    it('goes to the first member with lead: "prefer", ahead of those who wait, and not on to a second', async () => {
      await world.openSettled(3)
      const [eager] = await world.openSettled(1, { lead: 'prefer' })
      await world.openSettled(1, { lead: 'prefer' })
      await world.advance(60_000)
      expect([world.leaders, world.sockets.length]).to.eql([[eager], 2])
    })

    it('does not return to a member with lead: "prefer" that has resigned', async () => {
      const [eager] = await world.openSettled(1, { lead: 'prefer' })
      const [other] = await world.openSettled(1)
      eager.client.resign()
      await world.openSettled(1)
      await world.advance(60_000)
      expect(world.leaders).to.eql([other])
    })

    it('follows changes to the lead option', async () => {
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

    it('leaves a member whose page forbids the socket, which reports why and keeps its requests waiting', async () => {
      const blocked = world.open({}, undefined, { station: 'throw' })
      const able = world.open()
      const request = track(blocked.client.transact('early'))
      await world.elect()
      expect([world.leaders, blocked.errors, request.outcome]).to.eql([[able], ['bad-url'], 'pending'])
      expect([blocked.client.online, world.written.length]).to.eql([true, 1])
    })

    it('goes at once to a newcomer if the page of the only member forbids the socket', async () => {
      world.open({}, undefined, { station: 'throw' })
      await world.advance(100_000)
      const able = world.open()
      await world.settle()
      expect([world.leaders, able.client.online]).to.eql([[able], true])
    })

    it('goes to such a newcomer even if its first post overtakes its request for the lock', async () => {
      world.open({}, undefined, { station: 'throw' })
      await world.advance(100_000)
      const delayedRequests = []
      world.locks.late = delayedRequests
      const able = world.open()
      world.locks.late = undefined
      await world.settle()
      delayedRequests.forEach((request) => request())
      await world.settle()
      expect([world.leaders, able.client.online]).to.eql([[able], true])
      await world.advance(10_000)
      expect([world.leaders, world.sockets.length]).to.eql([[able], 1])
    })

    it('is not passed around in a tight loop when every page forbids the socket', async () => {
      world.station = 'throw'
      const tabs = await world.openSettled(3)
      await world.advance(60_000)
      expect(tabs[0].errors.length).to.be.within(5, 20)
      expect(tabs.map(({ client }) => client.status)).to.eql(['offline', 'offline', 'offline'])
    })

    it('leaves a member whose handshake keeps failing', async () => {
      const broken = world.open({ handshake: () => Promise.reject(new Error('Not here.')) })
      const able = world.open()
      await world.advance(5000)
      expect([world.leaders, broken.client.online]).to.eql([[able], true])
      expect(broken.errors).to.have.length(HANDSHAKE_TRIES)
    })
  })
}
