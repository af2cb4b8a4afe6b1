import { expect } from '@open-wc/testing'
import { VACANCY_MS } from '../src/group/election.ts'
import { PATIENCE_MS } from '../src/group/watchdog.ts'
import { ELECTIONS, range, track, World } from './support/world.js'

const HOUR = 3_600_000
const fences = (world) => world.posts.filter(({ fence }) => fence)

for (const election of ELECTIONS) {
  describe(`a hung leader (${election})`, () => {
    let world, leader, next, other
    beforeEach(async () => {
      world = new World(election)
      ;[leader, next, other] = await world.openSettled(3)
      // The longest waits that jitter can give.
      world.random = () => 0.999
      world.posts.length = 0
    })

    for (const [what, need] of Object.entries({
      'a relay': (client) => client.relay('needed'),
      'a request': (client) => track(client.transact('needed')),
      'a subscription': (client) => client.subscribe('needed'),
    })) {
      for (const throttle of [1, 1000]) {
        it(`is replaced within 3 s of ${what} from a hidden tab whose timers fire each ${throttle} ms`, async () => {
          for (const phase of range(5)) {
            const [hung] = world.leaders
            const tab = world.open()
            await world.advance(1000 + phase * 190)
            for (const each of world.tabs) each.throttle = throttle
            hung.hang()
            need(tab.client)
            await world.advance(3000)
            expect(world.socket.tab).not.to.equal(hung)
            expect(world.socket.written.flat()).to.include('needed')
          }
        })
      }
    }

    it('is replaced within 3 s of its silence while a member is visible, at whatever moment it hangs', async () => {
      for (const phase of range(8)) {
        const [hung] = world.leaders
        world.open().show()
        await world.advance(1000 + phase * 100)
        hung.hang()
        await world.advance(3000)
        expect(world.leaders.map(({ client }) => client.online)).to.eql([true])
      }
    })

    it('is replaced within 3 s of a tab coming into view, and of a new tab', async () => {
      leader.hang()
      other.show()
      await world.advance(3000)
      expect(world.leaders).to.have.length(1)
      for (const tab of world.tabs) tab.hang()
      const { client } = world.open()
      await world.advance(3000)
      expect([client.leader, client.online]).to.eql([true, true])
    })

    it('is replaced as quickly when the next in line hangs too', async () => {
      leader.hang()
      next.hang()
      other.client.relay('needed')
      await world.advance(3000)
      expect([other.client.leader, world.written]).to.eql([true, ['needed']])
    })

    it('is replaced within 3 s when it closes normally and the next in line hangs', async () => {
      next.hang()
      leader.client.close()
      await world.advance(3000)
      expect([other.client.leader, other.client.online]).to.eql([true, true])
      next.wake()
      await world.advance(10_000)
      expect([world.leaders, next.changes.includes('leader')]).to.eql([[other], false])
    })

    it('is replaced once, when twenty followers notice together', async () => {
      const crowd = await world.openSettled(18)
      leader.hang()
      for (const { client } of crowd) client.relay(client.id)
      await world.advance(60_000)
      expect([fences(world).length, world.sockets.length, world.written.length]).to.eql([1, 2, 18])
      expect(world.locks.steals).to.have.length(election === 'locks' ? 1 : 0)
    })

    if (election === 'locks')
      it('is replaced within 3 s when the first claimant hangs while it holds the claim lock', async () => {
        leader.hang()
        next.held.add('lock')
        world.random = () => 0
        other.client.relay('needed')
        await world.advance(PATIENCE_MS)
        expect(world.locks.heldBy(next)).to.have.length(2)
        next.hang()
        await world.advance(3000 - PATIENCE_MS)
        expect([world.leaders, world.written]).to.eql([[other], ['needed']])
      })

    it('leaves its successor a request that it never read, and interrupts one that it sent', async () => {
      const sent = track(other.client.transact('sent'))
      await world.settle()
      leader.hang()
      const unread = track(other.client.transact('unread'))
      await world.advance(3000)
      world.socket.push(['station-client-response', world.written[1][1], 'answer'])
      await world.settle()
      expect([sent.outcome, unread.outcome]).to.eql(['interrupted', 'answer'])
      expect(world.written.map((frame) => frame[2])).to.eql(['sent', 'unread'])
    })

    for (const first of ['timer', 'bus', 'socket']) {
      it(`steps down on waking, sends nothing stale and repeats no push, if its ${first} runs first`, async () => {
        const oldSocket = world.socket
        leader.hang()
        range(3).forEach((n) => other.client.relay(n))
        await world.advance(3000)
        for (const socket of world.sockets) socket.push('pushed')
        await world.settle()

        leader.held = new Set(['timer', 'bus', 'lock', 'socket'].filter((lane) => lane !== first))
        leader.wake()
        leader.client.relay('on waking')
        await world.settle()
        leader.held.clear()
        await world.advance(10_000)
        expect([oldSocket.written, oldSocket.signal.aborted, leader.client.leader]).to.eql([[], true, false])
        expect(world.written).to.eql([0, 1, 2, 'on waking'])
        for (const tab of world.tabs) expect(tab.messages.filter((m) => m === 'pushed')).to.have.length(1)
        expect([leader.client.online, fences(world).length]).to.eql([true, 1])
      })
    }

    it('writes nothing twice on waking though the posts of its successor were dropped', async () => {
      leader.pause()
      other.client.relay('meanwhile')
      await world.advance(3000)
      leader.wake()
      leader.client.relay('on waking')
      await world.advance(10_000)
      expect([world.written, world.sockets[0].written]).to.eql([['meanwhile', 'on waking'], []])
      expect([leader.client.leader, leader.client.online, leader.errors.at(0)]).to.eql([
        false,
        true,
        'interrupted',
      ])
    })

    it('recovers the updates, and its own echo, that were dropped during a short pause', async () => {
      await world.advance(1500)
      leader.client.relay('own')
      leader.pause()
      other.client.relay('dropped')
      next.client.subscribe('join')
      await world.advance(100)
      leader.wake()
      world.open()
      await world.advance(10_000)
      expect(world.written).to.have.members(['own', 'dropped', 'join'])
      expect(world.sockets).to.have.length(1)
    })

    it('keeps the lead if it wakes before it is replaced', async () => {
      leader.hang()
      other.client.relay('late')
      await world.advance(PATIENCE_MS - 1)
      leader.wake()
      await world.advance(10_000)
      expect([world.leaders, world.sockets.length, world.written]).to.eql([[leader], 1, ['late']])
    })

    it('is not suspected by a follower that was itself hung', async () => {
      other.client.relay('asked')
      other.hang()
      await world.advance(60_000)
      other.wake()
      await world.advance(60_000)
      expect([world.leaders, fences(world)]).to.eql([[leader], []])
    })

    it('is not suspected merely because the timers of hidden tabs fire once a minute', async () => {
      for (const tab of world.tabs) tab.throttle = 60_000
      other.client.subscribe('held', { unsubscribe: 'gone' })
      for (const n of range(6)) {
        await world.advance(HOUR / 6)
        other.client.relay(n)
      }
      await world.settle()
      expect([world.sockets.length, world.written]).to.eql([1, ['held', ...range(6)]])
      expect(world.tabs.flatMap(({ errors }) => errors)).to.eql([])
    })
  })
}

describe('a group with locks', () => {
  it('posts nothing and sets no timer while it is idle and hidden, however long its followers wait', async () => {
    const world = new World()
    const tabs = await world.openSettled(3)
    tabs[1].show()
    await world.advance(10_000)
    expect(world.posts.filter(({ probe }) => probe)).not.to.be.empty
    tabs[1].visible = false
    await world.advance(10_000)
    world.posts.length = 0
    world.echoes = 0
    await world.advance(10 * HOUR)
    expect([world.posts, world.echoes, world.timerCount]).to.eql([[], 0, 0])
    expect(tabs.flatMap(({ errors }) => errors)).to.eql([])
  })

  it('lets a leader write although every echo takes longer than its lease', async () => {
    const world = new World()
    const [leader] = await world.openSettled(1)
    world.now += 1500
    leader.client.relay('slow')
    for (let step = 0; step < 10; step++) {
      world.now += 1500
      await world.step()
    }
    expect(world.written).to.eql(['slow'])
  })
})

describe('a group without locks', () => {
  let world
  beforeEach(() => {
    world = new World('heartbeat')
  })

  it('settles on one leader, with one socket, when ten start at once', async () => {
    const tabs = await world.openSettled(10)
    expect([world.leaders.length, world.sockets.length]).to.eql([1, 1])
    expect(tabs[9].client.mechanism).to.eql({ bus: 'broadcast-channel', election: 'heartbeat' })
  })

  it('hands over with no timer when the leader closes', async () => {
    const [leader, successor] = await world.openSettled(3)
    leader.raise('pagehide')
    await world.settle()
    expect([successor.client.leader, successor.client.online, world.sockets.length]).to.eql([true, true, 2])
  })

  it('hands over within 1 s of a close when the successor is dead', async () => {
    const [leader, successor, other] = await world.openSettled(3)
    world.random = () => 0.999
    successor.crash()
    leader.client.close()
    await world.advance(1000)
    expect([other.client.leader, other.client.online]).to.eql([true, true])
  })

  it('replaces a crashed leader though every tab is hidden and idle', async () => {
    const [leader] = await world.openSettled(3)
    leader.crash()
    await world.advance(3000)
    expect(world.leaders).to.have.length(1)
  })

  for (const [terms, delayMs] of [
    ['equal', 0],
    ['different', VACANCY_MS],
  ]) {
    it(`goes back to one leader after a split into two with ${terms} terms, and loses no relay`, async () => {
      world.station = 'refuse'
      const island = (name) => range(2).map(() => world.open({}, undefined, { island: name }))
      const east = island('east')
      await world.advance(delayMs)
      const west = island('west')
      await world.elect()
      expect(world.leaders).to.have.length(2)
      east[1].client.relay('east')
      west[1].client.relay('west')
      await world.settle()

      for (const tab of world.tabs) tab.island = 'joined'
      await world.advance(3000)
      expect(world.leaders).to.have.length(1)
      world.station = 'open'
      await world.advance(30_000)
      expect(world.written).to.have.members(['east', 'west'])
      expect(world.sockets.filter(({ live }) => live)).to.have.length(1)
      expect(world.tabs.map(({ client }) => client.online)).to.eql([true, true, true, true])
    })
  }
})

describe('a member that cannot reach other members', () => {
  for (const traits of [{ locks: 'refused' }, { bus: 'missing' }]) {
    it(`runs alone, and reports that as its mechanism, with ${JSON.stringify(traits)}`, async () => {
      const world = new World()
      const tabs = range(2).map(() => world.open({}, undefined, traits))
      tabs[0].client.relay('once')
      await world.advance(10_000)
      tabs[1].client.relay('later')
      await world.settle()
      expect([world.leaders, world.written]).to.eql([tabs, ['once', 'later']])
      expect(tabs[0].client.mechanism).to.eql({ bus: 'none', election: 'alone' })
    })
  }
})
