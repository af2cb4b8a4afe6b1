import { expect } from '@open-wc/testing'
import { defaults } from '../src/options.ts'
import { backoff } from '../src/upstream/backoff.ts'
import { STABLE_MS } from '../src/upstream/connection.ts'
import { track, World } from './support/world.js'

const CONNECT_TIMEOUT_MS = 10_000

describe('the connection', () => {
  let world
  beforeEach(() => (world = new World()))

  const waits = () => world.sockets.slice(1).map((socket, index) => socket.at - world.sockets[index].at)

  it('backs off from 250 ms to 30 s, and stays offline meanwhile', async () => {
    world.station = 'refuse'
    const tab = world.open()
    await world.advance(100_000)
    expect(waits()).to.eql([250, 500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000])
    expect(tab.changes).to.eql(['leader', 'offline'])
  })

  it('takes up to half off each wait, as jitter', () => {
    expect([backoff(2, 0, defaults), backoff(2, 0.5, defaults), backoff(5000, 1, defaults)]).to.eql([1000, 750, 15_000])
  })

  it('keeps backing off from a server that accepts and closes, until a socket has lasted', async () => {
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

  it('says so when the WebSocket constructor throws, without the query, and tries again', async () => {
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
