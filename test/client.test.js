import { expect } from '@open-wc/testing'
import { BATCH_VALUES } from '../src/group/batcher.ts'
import { PROTOCOL } from '../src/protocol/messages.ts'
import { browserPlatform } from '../src/platform/browser.ts'
import { StationClient, StationError } from '../src/index.ts'
import { microtasks, range, track, World } from './support/world.js'

describe('the client', () => {
  let world
  beforeEach(() => {
    world = new World()
  })

  it('posts a lone relay at once and a burst as one batch, with no timer', async () => {
    const [leader, follower] = await world.openSettled(2)
    world.posts.length = 0
    follower.client.relay(0)
    expect(world.posts).to.have.length(1)
    for (let n = 1; n < 500; n++) follower.client.relay(n)
    await microtasks()
    expect(world.posts.map((post) => post.values.length)).to.eql([1, 499])
    await world.settle()
    expect([leader.messages, world.written]).to.eql([range(500), range(500)])
  })

  it('posts a long burst in batches, so that other members can start on it before it ends', async () => {
    const [leader, follower] = await world.openSettled(2)
    world.posts.length = 0
    for (const n of range(2 * BATCH_VALUES + 5)) follower.client.relay(n, { local: true })
    expect(world.posts.map((post) => post.values.length)).to.eql([1, BATCH_VALUES, BATCH_VALUES])
    await world.settle()
    expect(leader.messages).to.eql(range(2 * BATCH_VALUES + 5))
  })

  it('works in a page that has added to Object.prototype', async () => {
    const [leader, follower] = await world.openSettled(2)
    Object.prototype.extend = () => {}
    try {
      follower.client.relay('hello')
    } finally {
      delete Object.prototype.extend
    }
    await world.settle()
    expect(leader.messages).to.eql(['hello'])
  })

  it('keeps the value that large bytes had at each relay, though the caller reuses them', async () => {
    const tabs = await world.openSettled(3)
    const bytes = new Uint8Array(2 ** 17)
    for (const { client } of tabs.slice(0, 2))
      for (const local of [true, true, false]) {
        client.relay({ bytes }, { local })
        bytes[0]++
      }
    await world.settle()
    expect(tabs[2].messages.map(({ bytes }) => bytes[0]).sort()).to.eql(range(6))
  })

  it('takes three posts for a request, which no member counts as pending while its response is awaited', async () => {
    const tabs = await world.openSettled(3)
    const { client } = tabs[1]
    world.posts.length = 0
    const request = track(client.transact('slow'))
    await world.settle()
    expect(tabs.map(({ client }) => client.pending)).to.eql([0, 0, 0])
    world.socket.push(['station-client-response', `${client.id}.1:1`, 'at last'])
    await world.settle()
    expect([request.outcome, world.posts.length]).to.eql(['at last', 3])
    expect(world.posts[2].marks).to.eql([[`${client.id}.1`, 1]])
  })

  it("keeps one sender's requests and relays in order, also while it is connecting", async () => {
    await world.openSettled(1)
    const { client } = world.open()
    track(client.transact('first'))
    client.relay('second')
    track(client.transact('third'))
    await world.settle()
    expect(world.written).to.eql([
      ['station-client-request', `${client.id}.1:1`, 'first'],
      'second',
      ['station-client-request', `${client.id}.1:3`, 'third'],
    ])
  })

  it("keeps a newcomer's request alive when the leader sends a state snapshot", async () => {
    await world.openSettled(1)
    const request = track(world.open().client.transact('early'))
    await world.settle()
    world.open()
    await world.settle()
    expect(request.outcome).to.equal('pending')
  })

  it("carries the protocol's version in the names of its channel and locks", async () => {
    const names = []
    const platform = {
      ...browserPlatform,
      bus(name, ...rest) {
        names.push(name)
        return browserPlatform.bus(name, ...rest)
      },
      locks: {
        hold(name, ...rest) {
          names.push(name)
          return browserPlatform.locks.hold(name, ...rest)
        },
      },
    }
    new StationClient(null, {}, platform).close()
    expect(names.map((name) => name.split('/', 2).join('/'))).to.eql(
      range(3).map(() => `station-client/${PROTOCOL}`),
    )
  })

  for (const [limit, count, message] of [
    ['10,000 messages', 10_000, 0],
    // MessagePack adds a header of five bytes, which makes each frame exactly 1 MiB.
    ['32 MiB', 32, new Uint8Array(2 ** 20 - 5)],
  ]) {
    it(`queues ${limit} by default, and no more`, async () => {
      world.station = 'refuse'
      const [tab] = await world.openSettled(1)
      range(count).forEach(() => tab.client.relay(message))
      expect(tab.errors).to.eql([])
      tab.client.relay(0)
      expect(tab.errors).to.eql(['queue-full'])
    })
  }

  it('frees its socket, channel and timers on close(), and ignores later relays', async () => {
    world.station = 'stall'
    const [tab] = await world.openSettled(1)
    const waiting = track(tab.client.whenOnline())
    tab.client.close()
    tab.client.close()
    tab.raise('pageshow')
    await world.settle()
    expect([world.socket.signal.aborted, tab.channels.size, world.timerCount]).to.eql([true, 0, 0])
    expect([waiting.outcome, tab.changes]).to.eql(['closed', ['leader', 'closed', 'follower']])

    world.posts.length = 0
    tab.client.relay(() => 'not even checked')
    expect(world.posts).to.eql([])
  })

  it('can be closed by its own listeners', async () => {
    const [leader, follower, successor] = await world.openSettled(3)
    follower.client.addEventListener('message', () => follower.client.close())
    successor.client.addEventListener('leaderchange', () => successor.client.close())
    range(3).forEach((n) => successor.client.relay(n))
    await world.settle()
    leader.client.close()
    await world.settle()
    expect(follower.messages).to.eql([0])
    expect([successor.client.status, world.socket.signal.aborted, world.timerCount]).to.eql([
      'closed',
      true,
      0,
    ])
  })

  it('reports unsent messages only when the last member closes', async () => {
    world.station = 'refuse'
    const tabs = await world.openSettled(2)
    tabs[0].client.relay('stuck')
    for (const tab of tabs) {
      tab.client.close()
      await world.settle()
    }
    expect(tabs.map((tab) => tab.errors)).to.eql([[], ['closed']])
  })

  it('rejects a request for which the queue has no room', async () => {
    world.station = 'stall'
    const [{ client }] = await world.openSettled(1, { maxQueueMessages: 1 })
    client.relay('fills it')
    const request = track(client.transact('one too many'))
    await world.settle()
    expect(request.outcome).to.equal('queue-full')
  })

  it('rejects whenOnline() on abort, and where it could never resolve', async () => {
    world.station = 'stall'
    const controller = new AbortController()
    const waits = [
      world.open().client.whenOnline({ signal: controller.signal }),
      world.open({}, '').client.whenOnline(),
    ].map(track)
    controller.abort('enough')
    await world.settle()
    expect(waits.map(({ outcome }) => outcome)).to.eql(['enough', 'bad-url'])
  })

  it('takes a number as a group, and isolates a member whose group is invalid', async () => {
    const groups = [17, '17', 42, '', { id: 17 }, { id: 42 }]
    const tabs = groups.map((group) => world.open({ group }))
    await world.settle()
    tabs.forEach(({ client }, index) => client.relay(index))
    await world.settle()
    expect(tabs.map(({ messages }) => messages)).to.eql([[1], [0], [], [], [], []])
    expect(tabs.map(({ errors }) => errors.join())).to.eql(['', '', '', '', 'bad-option', 'bad-option'])
  })

  it('reports each bad option, and works with the defaults', async () => {
    const bad = [
      { codec: 'xml' },
      { maxDepth: 1001 },
      { maxQueueBytes: NaN },
      { maxMessageBytes: '5' },
      { handshake: 'token' },
      { protocols: ['a b'] },
      { heartbeat: -1 },
      { finalCodes: [401] },
      { retryMinMs: 0 },
      { retryMaxMs: Infinity },
      { connectTimeoutMs: '5' },
      { lead: true },
      { kodec: 'json' },
      'json',
    ]
    const tabs = bad.map((options) => world.open(options))
    const unset = world.open({ codec: undefined, group: null })
    await world.settle()
    expect(tabs.map((tab) => [tab.errors, tab.client.online])).to.eql(bad.map(() => [['bad-option'], true]))
    expect([unset.errors, world.sockets.length]).to.eql([[], 1])
  })

  it('refuses a call that has a bad option, and sends nothing', async () => {
    const [{ client }] = await world.openSettled(1)
    expect(() => client.relay('x', { local: 'yes' })).to.throw(StationError, 'bad-option: local must be')
    const calls = [
      client.transact('x', { ttlMs: -1 }),
      client.transact('x', { timeout: 5 }),
      client.whenOnline({ signal: {} }),
    ].map(track)
    await world.settle()
    expect([calls.map(({ outcome }) => outcome), world.written]).to.eql([
      range(3).map(() => 'bad-option'),
      [],
    ])
  })

  it('logs each cause once, unless its event is cancelled', async () => {
    const { error } = console
    const logged = []
    console.error = ({ message }) => logged.push(message)
    const clients = range(2).map(() => new StationClient('ws://127.0.0.1:1/', { maxQueueBytes: 1 }))
    clients[1].addEventListener('error', (event) => event.preventDefault())
    for (const client of clients) {
      range(3).forEach(() => client.relay('too much'))
      client.close()
    }
    console.error = error
    expect(logged).to.have.length(1)
    expect(logged[0]).to.match(/^queue-full: /)
  })
})
