import { expect } from '@open-wc/testing'
import { STOPPED_BYTES, STOPPED_MS } from '../src/group/fan-out.ts'
import { MAX_WAITING_BYTES } from '../src/member/dispatcher.ts'
import { ELECTIONS, range, track, World } from './support/world.js'

const MiB = 2 ** 20
const large = (n) => ({ n, padding: new Uint8Array(MiB) })
const numbersIn = ({ messages }) => messages.map(({ n }) => n)

describe('a member with slow listeners', () => {
  let world, leader, follower
  beforeEach(async () => {
    world = new World()
    ;[leader, follower] = await world.openSettled(2)
    leader.listenerMs = 10
    // Its later slices wait until a test lets them run.
    leader.held.add('task')
  })

  async function catchUp() {
    leader.held.clear()
    await world.drain()
  }

  it('raises one slice in a task, and passes the whole burst on meanwhile', async () => {
    for (const n of range(50)) world.socket.push(n)
    await world.drain()
    expect([leader.messages, follower.messages]).to.eql([[0], range(50)])
    const timersBefore = world.timerCount
    await catchUp()
    expect([leader.messages, world.timerCount]).to.eql([range(50), timersBefore])
  })

  it("slices another member's relays too", async () => {
    for (const n of range(50)) follower.client.relay(n)
    await world.drain()
    expect([leader.messages, world.written]).to.eql([[0], range(50)])
    await catchUp()
    expect(leader.messages).to.eql(range(50))
  })

  it('gets relays without waiting for its backlog of pushes', async () => {
    for (const n of range(5)) world.socket.push(n)
    await world.drain()
    follower.client.relay('relay')
    await world.drain()
    expect(leader.messages).to.eql([0, 'relay'])
  })

  it("is told that it leads only after the last leader's relays", async () => {
    const seenAtLead = []
    follower.listenerMs = 10
    follower.held.add('task')
    follower.client.addEventListener('leaderchange', () => seenAtLead.push(...follower.messages))
    for (const n of range(5)) leader.client.relay(n)
    leader.client.close()
    await world.drain()
    expect([follower.client.leader, world.sockets.length]).to.eql([false, 2])
    follower.held.clear()
    await world.drain()
    expect(seenAtLead).to.eql(range(5))
  })

  it('keeps the lead while it works through its backlog', async () => {
    follower.show()
    for (const n of range(50)) world.socket.push(n)
    await world.advance(30_000)
    expect([world.leaders, world.sockets.length]).to.eql([[leader], 1])
  })

  it('gets pushes, a response, the loss of the socket and the gap in the order in which they came', async () => {
    const order = []
    for (const type of ['message', 'statuschange', 'gap'])
      leader.client.addEventListener(type, ({ detail }) => order.push(detail ?? type))
    void leader.client.transact('ask').then((response) => order.push(response))
    await world.drain()
    for (const message of [0, 1, ['station-client-response', world.written[0][1], 'answer'], 2])
      world.socket.push(message)
    world.socket.drop()
    await world.advance(1000)
    world.socket.push(3)
    await catchUp()
    expect(order).to.eql([0, 1, 'answer', 2, 'offline', 'online', 'gap', 3])
  })

  it('rejects a request whose response is still waiting when it is closed', async () => {
    const request = track(leader.client.transact('ask'))
    await world.drain()
    for (const message of [0, 1, ['station-client-response', world.written[0][1], 'answer']])
      world.socket.push(message)
    await world.drain()
    leader.client.close()
    await catchUp()
    expect([request.outcome, leader.messages]).to.eql(['closed', [0]])
  })

  it('drops what is over its limit, raises gap, and goes on', async () => {
    follower.client.close()
    // Many small frames in one task outrun the slice that each task runs.
    const count = MAX_WAITING_BYTES / MiB + 2
    const frames = range(count).map((n) => JSON.stringify({ n, padding: 'x'.repeat(MiB) }))
    const other = world.open()
    await world.drain()
    other.listenerMs = 10
    world.inject({ from: leader.client.id, term: world.posts.at(-1).term, leads: true, frames })
    await catchUp()
    expect(other.gapReasons).to.eql(['overflow'])
    expect(numbersIn(other)).to.eql([0, count - 1])
  })
})

for (const election of ELECTIONS)
  describe(`a member that has stopped reading (${election})`, () => {
    let world, leader, stopped, other, pushed
    beforeEach(async () => {
      world = new World(election)
      ;[leader, stopped, other] = await world.openSettled(3)
      pushed = 0
    })

    async function pushMebibytes(count, intervalMs) {
      for (let left = count; left > 0; left--) {
        world.socket.push(large(pushed++))
        await world.advance(intervalMs)
        await world.drain()
      }
    }

    it('is sent no more than a limit, gets gap when it wakes, and costs the others nothing', async () => {
      stopped.hang()
      await pushMebibytes(60, 250)
      stopped.wake()
      await world.drain()
      await pushMebibytes(1, 0)
      expect(stopped.messages.length).to.be.within(STOPPED_BYTES / MiB, STOPPED_BYTES / MiB + 10)
      expect([stopped.gapReasons, numbersIn(stopped).at(-1)]).to.eql([['paused'], 60])
      expect([leader, other].map((tab) => [numbersIn(tab), tab.gaps])).to.eql([
        [range(61), 0],
        [range(61), 0],
      ])
    })

    it('misses nothing if it was stopped only for a moment, however much came', async () => {
      stopped.hang()
      await pushMebibytes(48, STOPPED_MS / 100)
      stopped.wake()
      await world.drain()
      expect([numbersIn(stopped), stopped.gaps]).to.eql([range(48), 0])
    })

    it('is not left out while a tab of an earlier release needs the frames on the channel', async () => {
      world.inject({ from: 'older', term: 0, paced: true, hello: true })
      stopped.hang()
      await pushMebibytes(48, 250)
      stopped.wake()
      await world.drain()
      expect(numbersIn(stopped)).to.eql(range(48))
    })
  })

describe('a leader that prefers to lead, and has long tasks', () => {
  it('is replaced once, and then follows', async () => {
    const world = new World()
    const busy = world.open({ lead: 'prefer' })
    const other = world.open(undefined, undefined, { visible: true })
    await world.advance(1000)
    for (let task = 0; task < 3; task++) {
      busy.hang()
      await world.advance(3000)
      busy.wake()
      await world.advance(3000)
    }
    expect([world.leaders, world.sockets.length]).to.eql([[other], 2])
    expect([busy.gapReasons, other.gapReasons]).to.eql([['reconnected'], ['reconnected']])
  })
})
