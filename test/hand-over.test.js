import { expect } from '@open-wc/testing'
import { HOLE_GRACE_MS, SLICE_BYTES, SLICE_MESSAGES } from '../src/member/writer.ts'
import { CRASH_GRACE_MS } from '../src/group/election.ts'
import { LINGER_MS } from '../src/group/leader-lock.ts'
import { range, track, World } from './support/world.js'

describe('a hand-over', () => {
  let world
  beforeEach(() => {
    world = new World()
  })

  it('needs no timer when the leader closes', async () => {
    const [leader, successor, other] = await world.openSettled(3)
    leader.client.close()
    other.client.relay('between')
    await world.settle()
    expect(world.written).to.eql(['between'])
    expect(successor.changes).to.eql(['online', 'connecting', 'leader', 'online'])
    expect(other.changes).to.eql(['online', 'connecting', 'online'])
  })

  it("releases all of an unloading leader's locks before its successor is granted the lead", async () => {
    const [leader, successor] = await world.openSettled(2)
    const { lock } = successor.lanes
    const heldAtGrant = []
    lock.push = (task) => {
      heldAtGrant.push(world.locks.heldBy(leader))
      return Array.prototype.push.call(lock, task)
    }
    expect(world.locks.heldBy(leader)).to.have.length(2)
    leader.raise('pagehide')
    expect(heldAtGrant).to.eql([[]])
  })

  it("duplicates nothing when the lock, and even the successor's own echo, overtake the leader's last posts", async () => {
    const [leader, successor] = await world.openSettled(2)
    successor.held.add('bus')
    successor.client.relay('once')
    await world.settle()
    leader.client.close()
    const late = successor.lanes.bus.splice(0)
    successor.held.clear()
    await world.advance(CRASH_GRACE_MS - 1)
    successor.lanes.bus.push(...late)
    await world.settle()
    expect([successor.client.leader, world.written]).to.eql([true, ['once']])
  })

  it('never repeats a request that a crashed leader wrote without announcing it', async () => {
    const [leader, , requester] = await world.openSettled(3)
    world.socket.onWrite = leader.crash
    const doubtful = track(requester.client.transact('doubtful'))
    await world.advance(1)
    const later = track(requester.client.transact('after the crash'))
    await world.advance(CRASH_GRACE_MS)
    expect([doubtful.outcome, later.outcome]).to.eql(['interrupted', 'pending'])
    expect(world.written.map((frame) => frame[2])).to.eql(['doubtful', 'after the crash'])
  })

  it('passes on a request that a closing leader had not read', async () => {
    const [leader, , requester] = await world.openSettled(3)
    const request = track(requester.client.transact('unread'))
    leader.client.close()
    await world.settle()
    world.socket.push(['station-client-response', world.written[0][1], 'answer'])
    await world.settle()
    expect([request.outcome, world.written.length]).to.eql(['answer', 1])
  })

  it('leaves the queue to a member that joined too late to get a state snapshot', async () => {
    world.station = 'refuse'
    const [leader] = await world.openSettled(1)
    leader.client.relay('queued')
    await world.settle()
    world.open()
    leader.client.close()
    world.station = 'open'
    await world.settle()
    expect(world.written).to.eql(['queued'])
  })

  it('recovers from the followers the entries that the new leader never received', async () => {
    world.station = 'refuse'
    const [leader, successor, sender] = await world.openSettled(3)
    sender.client.relay('missed')
    successor.lanes.bus.length = 0
    await world.settle()
    sender.client.relay('heard')
    leader.crash()
    world.station = 'open'
    await world.advance(CRASH_GRACE_MS)
    expect(world.written).to.eql(['missed', 'heard'])
  })

  it('reports and skips messages that were lost with every member that held them', async () => {
    world.station = 'refuse'
    const [leader] = await world.openSettled(1)
    leader.client.relay('lost')
    await world.settle()
    const successor = world.open()
    leader.client.relay('heard')
    leader.crash()
    world.station = 'open'
    await world.advance(CRASH_GRACE_MS + HOLE_GRACE_MS)
    expect([world.written, successor.errors]).to.eql([['heard'], ['interrupted']])
  })

  it('leaves in the outbox what a backed-up socket has no room for', async () => {
    const [leader, sender] = await world.openSettled(2)
    world.socket.onWrite = () => {
      world.socket.buffered = SLICE_BYTES + 1
    }
    range(3).forEach((n) => sender.client.relay(n))
    await world.advance(1000)
    expect(world.written).to.eql([0])
    world.socket.buffered = 0
    await world.advance(1000)
    expect(world.written).to.eql([0, 1])
    leader.client.close()
    await world.settle()
    expect(world.written).to.eql([0, 1, 2])
  })

  for (const [what, end, errors] of [
    ['the leader unloads', (leader) => leader.raise('pagehide'), ['interrupted']],
    ['the leader crashes', (leader) => leader.crash(), ['interrupted']],
    ['the link is cut', () => world.socket.drop(), ['interrupted']],
    ['the leader calls close(), which lets it drain', (leader) => leader.client.close(), []],
  ])
    for (const drains of [false, true])
      it(`warns only of data that may be lost when ${what} (backlog ${drains ? 'drained' : 'not drained'})`, async () => {
        const [leader, other] = await world.openSettled(2)
        world.socket.onWrite = () => {
          world.socket.buffered = SLICE_BYTES + 1
        }
        leader.client.relay('large')
        await world.advance(100)
        if (drains) world.socket.buffered = 0
        await world.advance(100)
        end(leader)
        await world.advance(3000)
        expect(other.errors).to.eql(drains ? [] : errors)
      })

  it('leaves what an unloading leader cannot write with a member that may not lead', async () => {
    const [leader] = await world.openSettled(1)
    await world.openSettled(1, { lead: 'never' })
    await world.advance(5000)
    world.socket.onWrite = () => {
      world.socket.buffered = SLICE_BYTES + 1
    }
    range(3).forEach((n) => leader.client.relay(n))
    leader.raise('pagehide')
    await world.settle()
    await world.openSettled(1)
    expect(world.sockets.map(({ written }) => written)).to.eql([[0], [1, 2]])
  })

  it('puts at most one slice of a burst in doubt when the leader crashes', async () => {
    const [leader, sender] = await world.openSettled(2)
    world.socket.onWrite = () => {
      if (world.written.length === 500) leader.crash()
    }
    range(1000).forEach((n) => sender.client.relay(n))
    await world.advance(CRASH_GRACE_MS)
    expect([...new Set(world.written)]).to.eql(range(1000))
    expect(world.written.length - 1000).to.be.within(1, SLICE_MESSAGES)
  })

  it('writes all that it can when the last member closes', async () => {
    const [only] = await world.openSettled(1)
    range(1000).forEach((n) => only.client.relay(n))
    only.client.close()
    expect([world.written, only.errors]).to.eql([range(1000), []])
  })

  it('does not resend, on return from the back/forward cache, what it left to others', async () => {
    world.station = 'refuse'
    const [tab, other] = await world.openSettled(2)
    tab.client.relay('left behind')
    tab.raise('pagehide')
    world.station = 'open'
    await world.settle()
    other.client.close()
    tab.raise('pageshow')
    tab.client.relay('back')
    await world.settle()
    expect([world.written, tab.errors]).to.eql([['left behind', 'back'], ['interrupted']])
  })

  for (const [state, station] of [
    ['written', 'open'],
    ['kept', 'refuse'],
  ]) {
    it(`raises no error on return from the cache if the group has ${state} what it left`, async () => {
      world.station = 'refuse'
      const [tab] = await world.openSettled(2)
      tab.client.relay('left behind')
      tab.raise('pagehide')
      world.station = station
      await world.settle()
      tab.raise('pageshow')
      await world.settle()
      world.station = 'open'
      await world.advance(1000)
      expect([world.written, tab.errors]).to.eql([['left behind'], []])
    })
  }

  for (const [when, endWait] of [
    ['a time limit', () => world.advance(1)],
    [
      'its page unloads',
      (leader) => {
        leader.raise('pagehide')
        return world.settle()
      },
    ],
  ]) {
    it(`waits for a closed leader's socket to drain, but only until ${when}`, async () => {
      const [leader, successor] = await world.openSettled(2)
      world.socket.stuck = true
      leader.client.close()
      await world.advance(LINGER_MS - 1)
      expect(world.sockets).to.have.length(1)
      await endWait(leader)
      expect([successor.client.leader, successor.client.online]).to.eql([true, true])
    })
  }

  it("does not end a newcomer's subscription while the newcomer waits for its own lock", async () => {
    await world.openSettled(1)
    world.locks.late = []
    world.open().client.subscribe('join', { unsubscribe: 'leave' })
    await world.settle()
    world.locks.late.splice(0).forEach((request) => request())
    await world.advance(2000)
    expect(world.written).to.eql(['join'])
  })

  it('does not evict a member that resumes before its lock is seen free, but does when it crashes', async () => {
    const [leader, follower] = await world.openSettled(2)
    const evicted = () => world.posts.flatMap(({ gone = [] }) => gone)
    leader.held.add('lock')
    follower.raise('freeze')
    follower.raise('resume')
    await world.settle()
    leader.held.clear()
    await world.settle()
    expect(evicted()).to.eql([])
    follower.crash()
    await world.settle()
    expect(evicted()).to.eql([follower.client.id])
  })

  it('readmits a member that the leader evicted before it held its own lock', async () => {
    world.station = 'refuse'
    const [leader] = await world.openSettled(1)
    world.locks.late = []
    world.open()
    await world.advance(2000)
    world.locks.late.splice(0).forEach((request) => request())
    await world.settle()
    leader.client.relay('queued')
    leader.client.close()
    expect(leader.errors).to.eql([])
  })

  it('keeps the queue of a lone page while it is frozen, and interrupts its requests', async () => {
    world.station = 'stall'
    const [tab] = await world.openSettled(1)
    tab.client.relay('kept')
    const request = track(tab.client.transact('waiting'))
    tab.raise('freeze')
    await world.settle()
    expect([tab.client.leader, world.socket.signal.aborted, request.outcome]).to.eql([
      false,
      true,
      'interrupted',
    ])
    world.station = 'open'
    tab.raise('resume')
    await world.settle()
    expect(world.written).to.eql(['kept'])
  })
})
