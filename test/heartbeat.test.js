import { expect } from '@open-wc/testing'
import { track, World } from './support/world.js'

describe('the heartbeat', () => {
  let world
  beforeEach(() => {
    world = new World()
  })

  const answerPings = () => {
    world.onWrite = (_, socket) => socket.push('pong')
  }

  it('is off by default', async () => {
    await world.openSettled(1)
    await world.advance(600_000)
    expect([world.written, world.sockets.length]).to.eql([[], 1])
  })

  it('pings from the leader alone, at its interval, and takes any message as an answer', async () => {
    answerPings()
    await world.openSettled(3, { heartbeat: 1000, ping: { type: 'ping' } })
    await world.advance(3999)
    expect([world.written, world.sockets.length]).to.eql([Array(3).fill({ type: 'ping' }), 1])
  })

  it('abandons a silent socket without waiting for its close, and ignores its late events', async () => {
    const [, tab] = await world.openSettled(2, { heartbeat: 1000 })
    const dead = Object.assign(world.socket, { stuck: true })
    const request = track(tab.client.transact('lost'))
    await world.advance(1999)
    expect([dead.written[1], tab.client.online]).to.eql(['ping', true])
    await world.advance(1)
    expect([request.outcome, tab.errors, tab.client.status]).to.eql([
      'interrupted',
      ['interrupted'],
      'offline',
    ])
    await world.advance(250)
    dead.push('late')
    dead.drop(1008)
    await world.settle()
    expect([tab.client.online, tab.messages]).to.eql([true, []])
  })

  it('keeps a socket when timers fire once a minute', async () => {
    answerPings()
    world.open({ heartbeat: 1000 }, undefined, { throttle: 60_000 })
    await world.advance(600_000)
    expect([world.written.length, world.sockets.length]).to.eql([10, 1])
  })

  it('keeps a socket that is still sending the data that is queued ahead of the ping', async () => {
    await world.openSettled(1, { heartbeat: 1000 })
    for (const buffered of [4e6, 3e6, 2e6, 1e6]) {
      world.socket.buffered = buffered
      await world.advance(1000)
    }
    expect(world.socket.live).to.equal(true)
    await world.advance(1000)
    expect(world.socket.live).to.equal(false)
  })

  it('can be turned on and off while the socket is open', async () => {
    const [{ client }] = await world.openSettled(1)
    client.configure({ heartbeat: 1000 })
    await world.advance(1000)
    client.configure({})
    await world.advance(10_000)
    expect([world.written, world.sockets.length]).to.eql([['ping'], 1])
  })

  it('stays off, with bad-option, if its ping cannot be sent', async () => {
    const [tab] = await world.openSettled(1, { heartbeat: 1000, ping: new Map() })
    await world.advance(10_000)
    expect([tab.errors, world.written, world.sockets.length]).to.eql([['bad-option'], [], 1])
  })
})
