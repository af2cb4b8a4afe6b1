import { expect } from '@open-wc/testing'
import { defaults } from '../src/options.ts'
import { encode } from '../src/wire/codec.ts'
import { pong } from '../src/wire/frames.ts'
import { isPong } from '../src/wire/signs-of-life.ts'
import { FakeStation } from './support/fake-station.js'
import { track, World } from './support/world.js'

/** As much as a frame may hold, less its envelope. It takes 336 s at 50 kB/s. */
const largest = () => new Uint8Array(defaults.maxMessageBytes - 100)
const SLOW = 50

for (const options of [{ reliable: true }, { heartbeat: 10_000 }])
  describe(`a link of 50 kB/s to our station, with ${JSON.stringify(options)}`, () => {
    let world, station, tab
    beforeEach(async () => {
      world = new World()
      station = new FakeStation(world)
      station.bytesPerMs = SLOW
      tab = world.open(options)
      await world.advance(10_000)
    })

    it('carries the largest push on one socket', async () => {
      station.push(largest())
      await world.advance(340_000)
      expect([tab.messages.length, tab.errors, world.sockets.length]).to.eql([1, [], 1])
    })

    it('carries the largest relay on one socket', async () => {
      tab.client.relay(largest())
      await world.advance(340_000)
      expect([station.effects.length, tab.errors, world.sockets.length]).to.eql([1, [], 1])
    })

    it('is given up within two intervals if it dies during a relay, or after a push', async () => {
      station.push(new Uint8Array(1e6))
      await world.advance(21_000)
      tab.client.relay(largest())
      await world.advance(30_000)
      station.silence()
      await world.advance(21_000)
      expect(world.sockets.length).to.equal(2)
    })

    it('is given up if it dies during a push, once that has had its time', async () => {
      station.push(new Uint8Array(1e6))
      await world.advance(5000)
      station.silence()
      await world.advance(46_000)
      expect(world.sockets.length).to.equal(2)
    })
  })

describe("a slow link to another's server", () => {
  let world, tab
  beforeEach(async () => {
    world = new World()
    ;[tab] = await world.openSettled(1, { heartbeat: 1000 })
  })

  it('gets time for a large relay that the buffers on the way have taken at once, and no more', async () => {
    tab.client.relay(new Uint8Array(2e6))
    await world.advance(2e6 / SLOW + 1000)
    expect(world.sockets.length).to.equal(1)
    await world.advance(13_000)
    expect([world.sockets.length, tab.lastError.reason]).to.eql([2, 'ping-unanswered'])
  })

  it('gets ever more time for a first frame that is too slow for the heartbeat, and then the usual again', async () => {
    world.onWrite = (_, socket) => {
      if (world.now - socket.at >= 6000) socket.push('snapshot')
    }
    await world.advance(30_000)
    expect([world.sockets.length, tab.messages[0]]).to.eql([4, 'snapshot'])
    world.onWrite = undefined
    await world.advance(2000)
    expect(world.sockets[3].live).to.equal(false)
  })
})

describe("a handshake's ready that is behind a large push", () => {
  it('is waited for beyond connectTimeoutMs', async () => {
    const world = new World()
    const station = new FakeStation(world)
    station.bytesPerMs = SLOW
    const tab = world.open({ reliable: true, handshake: () => ({ ready: (message) => message === 'go' }) })
    const online = track(tab.client.whenOnline())
    await world.advance(10)
    station.push(new Uint8Array(2e6))
    station.push('go')
    await world.advance(41_000)
    await world.drain()
    expect([online.outcome, world.sockets.length]).to.eql([undefined, 1])
  })
})

it('a pong is recognised in both codecs, and nothing else of its length is', () => {
  for (const codec of ['json', 'msgpack']) {
    const frames = [pong(), ['station-client-response', 'station-client-pang', 0]].map((value) =>
      encode(value, codec, defaults),
    )
    expect(frames.map(isPong)).to.eql([true, false])
  }
})
