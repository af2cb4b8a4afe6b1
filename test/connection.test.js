import { expect } from '@open-wc/testing'
import { defaults } from '../src/options.ts'
import { backoff } from '../src/util/backoff.ts'
import { STABLE_MS } from '../src/upstream/connection.ts'
import { track, World } from './support/world.js'

const CONNECT_TIMEOUT_MS = 10_000

describe('the connection', () => {
  let world
  beforeEach(() => {
    world = new World()
  })

  /** The time from each attempt to connect to the next. */
  const waits = () => world.sockets.slice(1).map((socket, index) => socket.at - world.sockets[index].at)

  it('backs off from 250 ms to 30 s, and stays offline meanwhile', async () => {
    world.station = 'refuse'
    const tab = world.open()
    await world.advance(100_000)
    expect(waits()).to.eql([250, 500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000])
    expect(tab.changes).to.eql(['leader', 'offline'])
  })

  it('takes up to half off each wait, as jitter', () => {
    expect([backoff(2, 0, defaults), backoff(2, 0.5, defaults), backoff(5000, 1, defaults)]).to.eql([
      1000, 750, 15_000,
    ])
  })

  it('keeps backing off from a server that accepts and closes, until a socket has stayed open for a while', async () => {
    await world.openSettled(1)
    for (const wait of [250, 500, 1000]) {
      world.socket.drop()
      await world.advance(wait)
    }
    await world.advance(STABLE_MS)
    world.socket.drop()
    await world.advance(250)
    expect(waits()).to.eql([250, 500, 1000, STABLE_MS + 250])
  })

  it('takes its waits and its time limit from the options', async () => {
    world.station = 'stall'
    world.open({ retryMinMs: 10, retryMaxMs: 30, connectTimeoutMs: 100 })
    await world.advance(500)
    expect(waits()).to.eql([110, 120, 130, 130])
  })

  it('continues the backoff under a new leader, even one that joined since the last failure', async () => {
    world.station = 'refuse'
    const leader = world.open()
    await world.advance(2000)
    await world.openSettled(1)
    leader.client.close()
    await world.advance(4000)
    expect(waits()).to.eql([250, 500, 1000, 250, 4000])
  })

  it("starts the backoff over under a new leader if the previous leader's socket was stable", async () => {
    world.station = 'refuse'
    const [leader] = await world.openSettled(2)
    await world.advance(1000)
    world.station = 'open'
    await world.advance(750 + STABLE_MS)
    world.station = 'refuse'
    leader.client.close()
    await world.advance(250)
    expect(waits()).to.eql([250, 500, 1000, STABLE_MS, 250])
  })

  it('takes navigator.onLine as a hint: offline slows retries, online retries at once, a socket stays', async () => {
    Object.assign(world, { station: 'refuse', onLine: false })
    const tab = world.open()
    await world.advance(6100)
    world.station = 'open'
    tab.raise('online')
    await world.settle()
    tab.raise('offline')
    tab.raise('online')
    await world.advance(60_000)
    expect([waits(), tab.client.online]).to.eql([[2000, 4000, 100], true])
  })

  for (const code of [1008, 4401]) {
    it(`tells each member once of the final code ${code}, and no leader retries until reconnect()`, async () => {
      const options = { finalCodes: [4401] }
      const [leader, successor] = await world.openSettled(2, options)
      world.socket.drop(code)
      await world.settle()
      const [latecomer] = await world.openSettled(1, options)
      latecomer.client.relay('kept')
      leader.client.close()
      await world.settle()
      successor.raise('online')
      await world.advance(600_000)
      expect([world.sockets.length, latecomer.client.status]).to.eql([1, 'offline'])
      for (const { errors, lastError } of world.tabs)
        expect([errors, lastError.data]).to.eql([['refused'], { code }])

      latecomer.client.reconnect()
      await world.settle()
      world.socket.drop(code)
      await world.settle()
      expect([world.written, latecomer.errors]).to.eql([['kept'], ['refused', 'refused']])
    })
  }

  it('does not lose a reconnect() that is called while the leader hangs', async () => {
    const [leader, follower] = await world.openSettled(2)
    world.socket.drop(1008)
    await world.settle()
    leader.hang()
    follower.client.reconnect()
    await world.advance(3000)
    expect(follower.client.online).to.equal(true)
  })

  it('gives up an attempt that never completes, which settles the requests that waited for it', async () => {
    world.station = 'stall'
    const [, follower] = await world.openSettled(2)
    const request = track(follower.client.transact('early'))
    await world.advance(CONNECT_TIMEOUT_MS - 1)
    expect(request.outcome).to.equal('pending')
    await world.advance(1)
    expect([request.outcome, world.socket.signal.aborted]).to.eql([false, true])
  })

  it('leaves an open socket alone, at the connect timeout and on reconnect()', async () => {
    const [, follower] = await world.openSettled(2)
    follower.client.reconnect()
    await world.advance(CONNECT_TIMEOUT_MS * 2)
    expect(world.sockets).to.have.length(1)
    expect(follower.changes).to.eql(['online'])
  })

  it('keeps a relay that a closing socket would have dropped', async () => {
    const [leader] = await world.openSettled(1)
    world.socket.drop()
    leader.client.relay('kept')
    await world.advance(250)
    expect(world.written).to.eql(['kept'])
  })

  it('raises bad-url, with no query in its text, when the WebSocket constructor throws, and retries', async () => {
    world.station = 'throw'
    const [tab] = await world.openSettled(1)
    expect([tab.errors, tab.client.status]).to.eql([['bad-url'], 'offline'])
    expect(tab.lastError.message).not.to.contain('secret')
    world.station = 'open'
    await world.advance(250)
    expect(tab.client.online).to.equal(true)
  })

  it('tells every member when the station could not read a frame', async () => {
    const tabs = await world.openSettled(2)
    world.socket.drop(1007)
    await world.settle()
    expect(tabs.map((tab) => tab.errors)).to.eql([['bad-frame'], ['bad-frame']])
  })
})
