import { expect } from '@open-wc/testing'
import { PATIENCE_MS } from '../src/group/watchdog.ts'
import { FakeStation } from './support/fake-station.js'
import { range, track, World } from './support/world.js'

describe('a reliable group', () => {
  let world, station, leader, next, follower

  async function start(limits, options) {
    world = Object.assign(new World(), { options: { reliable: true, ...options } })
    station = new FakeStation(world, limits)
    ;[leader, next, follower] = await world.openSettled(3)
  }

  /** Makes a request that the station does not answer until `answerHeld()`. */
  const heldRequest = (tab) =>
    track(tab.client.transact({ hold: true }).then((answer) => (answer ? 'answered' : answer)))
  const gaps = () => world.tabs.map((tab) => tab.gaps)

  beforeEach(() => start())

  it('is separate from a plain or a durable group at the same address', async () => {
    const others = [world.open({ reliable: false }), world.open({ durable: true })]
    await world.settle()
    expect(world.leaders).to.eql([leader, ...others])
  })

  it('keeps a relay until it is acknowledged, and sends it again after the link has gone silent', async () => {
    const counts = []
    follower.client.addEventListener('pendingchange', ({ detail }) => counts.push(detail))
    station.silence()
    for (const n of range(3)) follower.client.relay(n)
    const flushed = track(follower.client.flush())
    await world.advance(15_000)
    expect([station.effects, flushed.outcome, next.client.pending]).to.eql([[], 'pending', 3])
    await world.advance(6000)
    expect([station.effects, flushed.outcome, counts[0], counts.at(-1)]).to.eql([range(3), undefined, 3, 0])
    expect(follower.errors).to.eql([])
  })

  it('does not repeat a relay whose acknowledgement died with the leader', async () => {
    leader.held.add('socket')
    follower.client.relay('once')
    await world.settle()
    leader.crash()
    await world.advance(1000)
    expect(world.socket.written.at(-1)[2]).to.equal('once')
    expect([station.effects, follower.client.pending]).to.eql([['once'], 0])
  })

  it('answers a request through a crash and an outage, and runs it once', async () => {
    const request = heldRequest(follower)
    await world.settle()
    world.station = 'refuse'
    leader.crash()
    station.answerHeld()
    await world.advance(60_000)
    expect([follower.client.status, request.outcome]).to.eql(['offline', 'pending'])
    expect(await follower.client.transact('now')).to.equal(false)
    world.station = 'open'
    await world.advance(31_000)
    expect([request.outcome, station.effects.length]).to.eql(['answered', 1])
  })

  it('resolves false for a request that was never written to a socket', async () => {
    world.station = 'refuse'
    leader.client.close()
    const request = heldRequest(follower)
    await world.advance(2000)
    world.station = 'open'
    await world.advance(31_000)
    expect([request.outcome, station.effects]).to.eql([false, []])
  })

  it('gives a request up once the outage has outlasted the history that the station keeps', async () => {
    await start({ historyMs: 20_000 })
    const request = heldRequest(follower)
    await world.settle()
    world.station = 'refuse'
    station.cut()
    await world.advance(19_999)
    expect(request.outcome).to.equal('pending')
    await world.advance(1)
    expect(request.outcome).to.equal('interrupted')
  })

  it('gives a request up at once when the station refuses the group', async () => {
    const request = heldRequest(follower)
    await world.settle()
    world.socket.drop(1008)
    await world.settle()
    expect(request.outcome).to.equal('interrupted')
  })

  it('after a restart raises gap in every member, and resends relays but never a request', async () => {
    station.silence()
    const request = heldRequest(follower)
    follower.client.relay('in doubt')
    await world.settle()
    station.restart()
    await world.advance(21_000)
    expect([gaps(), request.outcome, station.effects]).to.eql([[1, 1, 1], 'interrupted', ['in doubt']])
    station.push('after')
    await world.settle()
    expect(follower.messages).to.eql(['after'])
  })

  const bounds = { size: { maxHistoryBytes: 1000 }, age: { historyMs: 5000 } }
  for (const [bound, limits] of Object.entries(bounds)) {
    it(`raises gap when the history is past its ${bound}, and still repeats no relay`, async () => {
      await start(limits)
      leader.held.add('socket')
      follower.client.relay('once')
      const request = heldRequest(follower)
      await world.settle()
      world.station = 'refuse'
      leader.crash()
      for (const n of range(10)) station.push(n)
      await world.advance(6000)
      station.rooms.sweep()
      world.station = 'open'
      await world.advance(31_000)
      expect([gaps(), request.outcome, follower.messages]).to.eql([[0, 1, 1], 'interrupted', []])
      expect(station.effects).to.eql(['once', { hold: true }])
    })
  }

  it('raises no gap for a long outage in which nothing was sent, until the session is too old', async () => {
    await start({ historyMs: 1000, sessionMs: 100_000 })
    for (const ms of [50_000, 150_000]) {
      expect(gaps()).to.eql([0, 0, 0])
      world.station = 'refuse'
      station.cut()
      await world.advance(ms)
      station.rooms.sweep()
      world.station = 'open'
      await world.advance(31_000)
    }
    expect(gaps()).to.eql([1, 1, 1])
  })

  const stops = {
    frozen: [(tab) => tab.raise('freeze'), (tab) => tab.raise('resume')],
    'held in a debugger': [(tab) => tab.pause(), (tab) => tab.wake()],
  }
  for (const [how, [stop, wake]] of Object.entries(stops)) {
    const missPushes = async (count) => {
      stop(follower)
      await world.settle()
      for (const n of range(count)) station.push(n)
      await world.settle()
      wake(follower)
      await world.settle()
      station.push(count)
      await world.settle()
    }

    it(`gives a member that was ${how} the pushes that it missed, and gives the others no duplicate`, async () => {
      await missPushes(3)
      expect(world.tabs.map(({ messages }) => messages)).to.eql([range(4), range(4), range(4)])
      expect(gaps()).to.eql([0, 0, 0])
    })

    it(`raises gap in a member that was ${how} for too long, and in no other`, async () => {
      await start({ maxHistoryBytes: 1000 })
      await missPushes(20)
      expect([gaps(), next.messages]).to.eql([[0, 0, 1], range(21)])
    })
  }

  it('rewinds for a member that finds itself behind before the handshake is ready', async () => {
    await start({}, { handshake: () => ({ ready: (message) => message === 'ready' }) })
    const greet = async () => {
      station.push('ready')
      return world.settle()
    }
    await greet()
    follower.raise('freeze')
    await world.settle()
    station.push('missed')
    await world.settle()
    station.cut()
    follower.raise('resume')
    await world.advance(1000)
    await greet()
    expect(follower.messages).to.eql(['ready', 'missed', 'ready'])
  })

  it('keeps the session when a newcomer replaces a hung leader', async () => {
    for (const tab of [next, follower]) tab.throttle = 60_000
    // Let the timers that the followers have already set run out, because those are not throttled.
    await world.advance(3000)
    leader.hang()
    station.push('meanwhile')
    const newcomer = world.open({}, undefined, { visible: true })
    await world.advance(3000)
    expect([world.leaders, station.sessions, follower.messages]).to.eql([[newcomer], 1, ['meanwhile']])
  })

  it('makes such a newcomer wait for the others, if its socket opens before they have read its claim', async () => {
    leader.hang()
    for (const tab of [next, follower]) tab.throttle = 60_000
    for (const { held } of [next, follower]) held.add('bus')
    const newcomer = world.open({}, undefined, { visible: true })
    await world.advance(PATIENCE_MS)
    expect(world.leaders).to.eql([newcomer])
    for (const { held } of [next, follower]) held.clear()
    await world.advance(3000 - PATIENCE_MS)
    expect([newcomer.client.online, station.sessions, gaps()]).to.eql([true, 1, [0, 0, 0, 0]])
  })

  it('gives no gap to a newcomer that reads a push and a welcome before its state snapshot', async () => {
    leader.held.add('bus')
    const newcomer = world.open()
    station.push('first')
    await world.settle()
    station.cut()
    await world.advance(500)
    expect([world.sockets.length, leader.client.online]).to.eql([2, true])
    leader.held.clear()
    station.push('second')
    await world.settle()
    expect([newcomer.messages, gaps()]).to.eql([
      ['first', 'second'],
      [0, 0, 0, 0],
    ])
  })

  it("drops a message that is over the station's limits with an error, and sends the next", async () => {
    await start({ maxMessageBytes: 200, maxDepth: 2 })
    for (const message of ['x'.repeat(200), [[[1]]], 'next']) follower.client.relay(message)
    const request = track(follower.client.transact([[[1]]]))
    await world.settle()
    expect([station.effects, follower.errors]).to.eql([['next'], ['too-large', 'too-large']])
    expect([request.outcome, follower.client.pending, world.sockets.length]).to.eql(['too-large', 0, 1])
  })

  it('makes flush() wait for the relays ahead of one that is too large, alike in leader and follower', async () => {
    await start({ maxMessageBytes: 200 })
    leader.held.add('socket')
    const flushes = [leader, follower].map(({ client }) => {
      for (const message of ['small', 'x'.repeat(200)]) client.relay(message)
      return track(client.flush())
    })
    await world.settle()
    expect(flushes.map(({ outcome }) => outcome)).to.eql(['pending', 'pending'])
    leader.held.clear()
    await world.settle()
    expect(flushes.map(({ outcome }) => outcome)).to.eql([undefined, undefined])
    expect(follower.errors).to.eql(['too-large', 'too-large'])
  })

  it('raises refused for a relay that the hook fails on', async () => {
    station.onMessage = () => {
      throw Object.assign(new Error('No swearing.'), { expose: true })
    }
    follower.client.relay('bother')
    await world.settle()
    expect([follower.lastError.message, follower.client.pending]).to.eql(['refused: No swearing.', 0])
  })

  it("gets a burst through a station's rate limit, once and in order", async () => {
    await start({ maxMessagesPerSecond: 5 })
    for (const n of range(200)) follower.client.relay(n)
    await world.advance(10_000)
    expect([station.effects, follower.client.pending]).to.eql([range(200), 0])
    expect(follower.lastError.message).to.contain('5 messages a second')
  })

  it('sends its hello, and then the handshake, the subscriptions and the queue', async () => {
    const handshake = () => ({ first: ['login'], ready: (message) => message === 'welcome' })
    const tab = world.open({ group: 'other', handshake })
    tab.client.relay('queued')
    tab.client.subscribe('join')
    await world.settle()
    expect([tab.client.status, station.effects]).to.eql(['connecting', ['login']])
    station.push('welcome')
    await world.settle()
    expect([tab.client.status, station.effects]).to.eql(['online', ['login', 'join', 'queued']])
  })
})

describe('a reliable client and a station that has no reliable wire', () => {
  const refusals = {
    'stays silent': (world) => world.advance(10_000),
    'sends other frames': (world) => {
      world.socket.push('Hello')
      return world.advance(10_000)
    },
    'sends half a welcome': (world) => {
      world.socket.push(['station-client-welcome', 'S'])
      return world.advance(10_000)
    },
    'closes as on a bad frame': (world) => {
      world.socket.drop(1007)
      return world.settle()
    },
  }
  for (const [how, refuse] of Object.entries(refusals))
    it(`raises incompatible, and keeps its queue, if the station ${how}`, async () => {
      const world = new World()
      const [leader, follower] = await world.openSettled(2, { reliable: true })
      follower.client.relay('kept')
      const request = track(follower.client.transact('never'))
      await world.settle()
      await refuse(world)
      expect([leader.errors, follower.errors]).to.eql([['incompatible'], ['incompatible']])
      expect(world.written).to.eql([['station-client-hello', 1, null, 0]])
      expect([request.outcome, follower.client.pending, follower.messages]).to.eql([false, 1, []])
    })
})
