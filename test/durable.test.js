import { expect } from '@open-wc/testing'
import { WATERMARK_KEEP_MS } from '../src/delivery/durable-outbox.ts'
import { SUPPLY_MS } from '../src/member/leader.ts'
import { FakeStation } from './support/fake-station.js'
import { range, track, World } from './support/world.js'

for (const reliable of [false, true])
  describe(`a durable outbox, ${reliable ? 'with' : 'without'} reliable`, () => {
    let world, arrived

    beforeEach(() => {
      world = Object.assign(new World(), { options: { durable: true, reliable }, station: 'refuse' })
      arrived = reliable ? new FakeStation(world).effects : world.written
    })

    const rows = () => [...world.storage.groups.values()].flat()

    /** One visit to the site: opens a tab, relays the messages, and crashes the tab. */
    async function visit(...messages) {
      const tab = world.open()
      for (const message of messages) tab.client.relay(message)
      await world.advance(10)
      tab.crash()
      return tab
    }

    it("sends earlier visits' relays once and in order, ahead of the present one's", async () => {
      for (const n of range(12)) await visit(`${n}a`, `${n}b`)
      world.station = 'open'
      const tab = await visit('now')
      await visit()
      expect(arrived).to.eql([...range(12).flatMap((n) => [`${n}a`, `${n}b`]), 'now'])
      expect([tab.errors, tab.gaps, world.storage.relayCount]).to.eql([[], 0, 0])
    })

    it('stores no request and no local relay, and is not held up by the holes that they leave in the stream', async () => {
      const tab = world.open()
      void tab.client.transact('first')
      tab.client.relay('a')
      void tab.client.transact('between')
      tab.client.relay('local', { local: true })
      tab.client.relay('b')
      await world.settle()
      tab.crash()
      world.station = 'open'
      const next = world.open()
      next.client.relay('now')
      await world.advance(SUPPLY_MS)
      expect([next.errors, arrived]).to.eql([[], ['a', 'b', 'now']])
    })

    it('keeps a relay that a member could not store in its place in the order, under a new leader', async () => {
      const [leader, member] = [world.open(), world.open({ lead: 'never' })]
      for (const [message, failure] of [['large', 'QuotaExceededError'], ['small']]) {
        await world.settle()
        world.storage.failure = failure
        member.client.relay(message)
      }
      await world.settle()
      leader.client.close()
      await world.settle()
      world.station = 'open'
      world.open()
      await world.advance(31_000)
      expect(arrived).to.eql(['large', 'small'])
    })

    it('does not resend from a page that was frozen for days, though the stored watermark has expired', async () => {
      const [frozen] = await world.openSettled(1)
      frozen.client.relay('once')
      await world.settle()
      frozen.raise('freeze')
      await world.settle()
      world.station = 'open'
      await visit()
      world.now += 2 * WATERMARK_KEEP_MS
      await visit()
      frozen.raise('resume')
      await world.advance(31_000)
      expect([arrived, frozen.client.status]).to.eql([['once'], 'online'])
    })

    it('sends a relay that its sender could not store, after the only remaining page freezes and resumes', async () => {
      const [leader, follower] = await world.openSettled(2)
      world.storage.failure = 'QuotaExceededError'
      follower.client.relay('left')
      await world.settle()
      follower.client.close()
      await world.settle()
      world.storage.failure = undefined
      leader.raise('freeze')
      world.station = 'open'
      leader.raise('resume')
      await world.advance(31_000)
      expect(arrived).to.eql(['left'])
    })

    it('sends a relay that was made just after clear(), though its page was then frozen for days', async () => {
      const [tab] = await world.openSettled(1)
      void tab.client.clear()
      tab.client.relay('later')
      await world.settle()
      tab.raise('freeze')
      world.now += 2 * WATERMARK_KEEP_MS
      world.station = 'open'
      tab.raise('resume')
      await world.advance(31_000)
      expect(arrived).to.eql(['later'])
    })

    it("clear() in the leader also drops a follower's relay that is still on its way", async () => {
      const [leader, follower] = await world.openSettled(2)
      follower.client.relay('secret')
      void leader.client.clear()
      await world.settle()
      world.station = 'open'
      await world.advance(31_000)
      expect([arrived, leader.client.pending, world.storage.relayCount]).to.eql([[], 0, 0])
    })

    it('clear() also drops what a new leader has read from storage, and not yet queued', async () => {
      await visit('secret')
      const leader = world.open()
      leader.held.add('disk')
      await world.advance(5)
      void world.open().client.clear()
      await world.advance(5)
      leader.held.clear()
      world.station = 'open'
      await world.advance(31_000)
      expect([arrived, leader.client.status]).to.eql([[], 'online'])
    })

    it('clear() rejects if it cannot store the watermarks of what it has removed', async () => {
      await visit('old')
      const tab = world.open({ lead: 'never' })
      tab.held.add('disk')
      const cleared = track(tab.client.clear())
      await world.settle()
      world.storage.failure = 'QuotaExceededError'
      tab.held.clear()
      await world.settle()
      expect(cleared.outcome).to.equal('storage')
    })

    it('counts stored relays in every member', async () => {
      await visit(1, 2)
      const tabs = await world.openSettled(2)
      expect(tabs.map(({ client }) => client.pending)).to.eql([2, 2])
    })

    it('resolves flush() once the relay is stored, though the leader hangs', async () => {
      const [leader, follower] = await world.openSettled(2)
      leader.hang()
      follower.held.add('disk')
      follower.client.relay('safe')
      const flushed = track(follower.client.flush())
      await world.settle()
      expect(flushed.outcome).to.equal('pending')
      follower.held.clear()
      await world.settle()
      expect([flushed.outcome, world.storage.relayCount]).to.eql([undefined, 1])
    })

    it('raises no error when the last member closes with relays stored', async () => {
      const [tab] = await world.openSettled(1)
      tab.client.relay('kept')
      tab.client.close()
      await world.settle()
      expect([tab.errors, world.storage.relayCount, world.timerCount]).to.eql([[], 1, 0])
    })

    it('keeps the order of relays between which the clock was set back', async () => {
      const [tab] = await world.openSettled(1)
      for (const n of range(3)) {
        tab.client.relay(n)
        await world.settle()
        world.now -= 5000
      }
      tab.crash()
      world.station = 'open'
      await visit()
      expect(arrived).to.eql(range(3))
    })

    it('retries a failed write to storage on flush()', async () => {
      const [tab] = await world.openSettled(1)
      world.storage.failure = 'UnknownError'
      tab.client.relay('unlucky')
      await world.settle()
      world.storage.failure = undefined
      const flushed = track(tab.client.flush())
      await world.settle()
      expect([tab.errors, flushed.outcome, world.storage.relayCount]).to.eql([['storage'], undefined, 1])
    })

    const whileCached = {
      sent: () => visit(),
      cleared: () => track(world.open({ lead: 'never' }).client.clear()),
    }
    for (const [what, meanwhile] of Object.entries(whileCached))
      it(`does not send, on return from the back/forward cache, what was ${what} meanwhile`, async () => {
        const [cached] = await world.openSettled(1)
        cached.client.relay('queued')
        cached.raise('pagehide')
        cached.raise('freeze')
        await world.settle()
        world.station = 'open'
        await meanwhile()
        await world.settle()
        await world.openSettled(1)
        cached.raise('pageshow')
        await world.advance(31_000)
        expect([arrived, cached.client.pending]).to.eql([what === 'sent' ? ['queued'] : [], 0])
      })

    it('keeps groups apart', async () => {
      world.options.group = 'ann'
      await visit('for ann')
      world.station = 'open'
      world.options.group = 'bob'
      await visit('for bob')
      expect([arrived, world.storage.relayCount]).to.eql([['for bob'], 1])
    })

    it("clear() drops every member's relays and the stored ones, and none that comes after it", async () => {
      await visit('old')
      const [leader, follower] = await world.openSettled(2)
      leader.client.relay('theirs')
      await world.settle()
      follower.client.relay('own')
      const [flushed, cleared] = [track(follower.client.flush()), track(follower.client.clear())]
      follower.client.relay('later')
      await world.settle()
      expect([flushed.outcome, cleared.outcome]).to.eql(['interrupted', undefined])
      expect([leader.client.pending, world.storage.relayCount]).to.eql([1, 1])
      world.station = 'open'
      await world.advance(31_000)
      expect([arrived, leader.errors]).to.eql([['later'], []])
    })

    for (const closed of [false, true])
      it(`clear() works as the first call of a visit${closed ? ', after close()' : ''}`, async () => {
        await visit('old')
        world.station = 'open'
        const { client } = world.open()
        if (closed) client.close()
        const cleared = track(client.clear())
        await visit()
        expect([cleared.outcome, arrived, world.storage.relayCount]).to.eql([undefined, [], 0])
      })

    for (const failure of ['SecurityError', 'QuotaExceededError', 'silent'])
      it(`reports storage that fails with ${failure}, and goes on in memory`, async () => {
        world.storage.failure = failure
        const [tab] = await world.openSettled(1)
        tab.client.relay('in memory')
        const [offline, cleared] = [track(tab.client.flush()), track(world.open({ group: 2 }).client.clear())]
        await world.advance(5000)
        expect([offline.outcome, cleared.outcome]).to.eql(['storage', 'storage'])
        expect(tab.lastError.message).to.contain(`storage: IndexedDB failed (${failure})`)
        world.station = 'open'
        await world.advance(31_000)
        tab.client.relay('online')
        const online = track(tab.client.flush())
        await world.settle()
        expect([arrived, online.outcome]).to.eql([['in memory', 'online'], undefined])
      })

    it('reports damaged records, and sends the intact ones', async () => {
      await visit('a', 'b', 'c', 'd', 'e')
      const [, b, c, d] = rows().filter(([, record]) => record.frame)
      b[1].frame = Uint8Array.of(0xc1)
      c[1] = null
      d[1].seq = 'four'
      world.station = 'open'
      const tab = world.open()
      await world.advance(SUPPLY_MS)
      expect([tab.errors, arrived, world.storage.relayCount]).to.eql([['storage'], ['a', 'e'], 0])
    })

    it("forgets a finished visit's watermark after a day", async () => {
      world.station = 'open'
      await visit('sent')
      const watermarkCount = () => rows().filter(([[stream]]) => stream).length
      await visit()
      expect(watermarkCount()).to.equal(1)
      world.now += WATERMARK_KEEP_MS
      await visit()
      expect(watermarkCount()).to.equal(0)
    })
  })

describe('a durable and reliable outbox whose acknowledgement never came', () => {
  for (const restarts of [false, true])
    it(
      restarts ? 'raises gap if the station has forgotten the session' : 'is not repeated on the next visit',
      async () => {
        const world = Object.assign(new World(), { options: { durable: true, reliable: true } })
        const station = new FakeStation(world)
        const [first] = await world.openSettled(1)
        // clear() wipes the storage, but the stored session must survive it.
        void first.client.clear()
        await world.advance(10)
        first.held.add('socket')
        first.client.relay('sent')
        await world.settle()
        first.crash()
        if (restarts) station.restart()
        const [second] = await world.openSettled(1)
        expect([station.effects.length, second.gaps]).to.eql(restarts ? [2, 1] : [1, 0])
        expect(world.storage.relayCount).to.equal(0)
      },
    )
})

describe('a durable and reliable group', () => {
  let world, station, first

  beforeEach(async () => {
    world = Object.assign(new World(), { options: { durable: true, reliable: true } })
    station = new FakeStation(world)
    ;[first] = await world.openSettled(1)
  })

  async function crashUnacknowledged() {
    first.held.add('socket')
    first.client.relay('pay')
    await world.settle()
    first.crash()
  }

  it('raises gap in every member when slow storage brings relays of another session', async () => {
    await crashUnacknowledged()
    const tabs = [world.open(), world.open()]
    tabs[0].held.add('disk')
    await world.advance(4500)
    tabs[0].held.clear()
    await world.settle()
    expect([station.effects, tabs.map(({ gaps }) => gaps)]).to.eql([
      ['pay', 'pay'],
      [1, 1],
    ])
  })

  it('raises gap on the visit after one that could not read storage', async () => {
    await crashUnacknowledged()
    world.storage.failure = 'UnknownError'
    const second = world.open()
    second.held.add('socket')
    await world.advance(10)
    world.storage.failure = undefined
    second.held.clear()
    await world.advance(10)
    second.crash()
    const [third] = await world.openSettled(1)
    expect([station.effects, third.gaps]).to.eql([['pay', 'pay'], 1])
  })

  it('rejects a lost request that a new leader gave up on while a debugger held its sender', async () => {
    const sender = world.open()
    await world.advance(10)
    station.silence()
    const request = track(sender.client.transact('lost on the link'))
    sender.client.relay('after')
    await world.advance(10)
    sender.pause()
    first.crash()
    const newcomer = world.open({}, undefined, { visible: true })
    await world.advance(5000)
    expect([world.leaders, station.effects]).to.eql([[newcomer], ['after']])
    sender.wake()
    await world.advance(5000)
    expect(request.outcome).to.equal('interrupted')
  })

  it('keeps the session for the next visit when the sender of an unacknowledged relay leads while offline', async () => {
    const follower = world.open()
    await world.advance(10)
    first.held.add('socket')
    follower.client.relay('pay')
    await world.settle()
    world.station = 'refuse'
    first.crash()
    await world.advance(1000)
    follower.crash()
    world.station = 'open'
    const [next] = await world.openSettled(1)
    expect([station.effects, next.client.pending]).to.eql([['pay'], 0])
  })

  it('stores its session once slow storage has answered', async () => {
    first.crash()
    first = world.open()
    first.held.add('disk')
    await world.advance(4500)
    first.held.clear()
    await world.settle()
    await crashUnacknowledged()
    const [next] = await world.openSettled(1)
    expect([station.effects, next.client.pending]).to.eql([['pay'], 0])
  })

  it("raises no gap for a forgotten session when only the present visit's relays wait", async () => {
    first.crash()
    station.restart()
    const second = world.open()
    second.client.relay('new')
    await world.advance(10)
    expect([station.effects, second.gaps]).to.eql([['new'], 0])
  })

  it('answers a request that lies ahead of a stored relay when a newcomer takes the lead', async () => {
    const member = world.open({ lead: 'never' })
    await world.advance(10)
    first.held.add('socket')
    const request = track(member.client.transact({ hold: true }))
    member.client.relay('after')
    await world.advance(10)
    first.crash()
    world.open()
    await world.advance(SUPPLY_MS)
    station.answerHeld()
    await world.settle()
    expect([request.outcome, station.effects]).to.eql([{ echo: { hold: true } }, [{ hold: true }, 'after']])
  })
})

describe('a plain outbox in memory', () => {
  it('makes flush() wait for the socket, and is emptied by clear()', async () => {
    const world = Object.assign(new World(), { station: 'refuse' })
    const [leader, follower] = await world.openSettled(2)
    follower.client.relay('dropped')
    await world.settle()
    await leader.client.clear()
    await world.settle()
    follower.client.relay('kept')
    const abort = new AbortController()
    const waits = [{}, { signal: abort.signal }].map((options) => track(follower.client.flush(options)))
    abort.abort('enough')
    await world.settle()
    expect([follower.client.pending, ...waits.map(({ outcome }) => outcome)]).to.eql([1, 'pending', 'enough'])
    world.station = 'open'
    await world.advance(1000)
    expect([world.written, waits[0].outcome, world.storage.groups.size]).to.eql([['kept'], undefined, 0])
  })

  it('is emptied by the clear() of a member that has only just joined', async () => {
    const world = Object.assign(new World(), { station: 'refuse' })
    const [leader] = await world.openSettled(2)
    leader.client.relay('secret')
    await world.settle()
    await world.open().client.clear()
    await world.settle()
    expect(world.tabs.map(({ client }) => client.pending)).to.eql([0, 0, 0])
  })

  it('rejects flush() at close()', async () => {
    const world = Object.assign(new World(), { station: 'refuse' })
    const [{ client }] = await world.openSettled(1)
    client.relay('unsent')
    const flushed = track(client.flush())
    client.close()
    await world.settle()
    expect(flushed.outcome).to.equal('closed')
  })
})
