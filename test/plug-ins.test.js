import { expect } from '@open-wc/testing'
import { textBus } from '../src/features/index.ts'
import { microtasks, track, World } from './support/world.js'

describe('a custom transport', () => {
  let world, attempts
  beforeEach(() => {
    world = new World()
    attempts = []
  })

  /** Opens a tab whose transport calls `begin` for each attempt to connect, and `send` for each frame. */
  const open = (begin, send = () => {}) =>
    world.open({
      codec: 'json',
      transport(attempt) {
        attempts.push(attempt)
        begin(attempt)
        return { send }
      },
    })

  it('may open and receive within the call that starts it', async () => {
    const sent = []
    const tab = open(
      ({ received }) => received('"first"'),
      (frame) => {
        sent.push(frame)
      },
    )
    tab.client.relay('up')
    await world.settle()
    expect([tab.client.status, tab.messages, sent, world.sockets]).to.eql(['online', ['first'], ['"up"'], []])
  })

  for (const [how, refuse] of Object.entries({ 'returns false': () => false, throws: () => JSON.parse('{') }))
    it(`gets a message again on the next attempt if send ${how}`, async () => {
      const sent = []
      const tab = open(
        ({ opened }) => opened(),
        (frame) => {
          if (attempts.length <= 1) return refuse()
          sent.push(frame)
        },
      )
      tab.client.relay('kept')
      await world.advance(5000)
      expect([sent, attempts.map(({ signal }) => signal.aborted)]).to.eql([['"kept"'], [true, false]])
    })

  it('is ignored after its attempt has ended', async () => {
    const tab = open(({ opened }) => opened())
    await world.settle()
    attempts[0].ended()
    await world.advance(5000)
    attempts[0].received('"stale"')
    attempts[0].ended()
    await world.settle()
    expect([tab.client.status, tab.messages, attempts.length]).to.eql(['online', [], 2])
  })

  it('raises bad-frame for a value that is not a frame', async () => {
    const tab = open(({ received }) => received({ not: 'text' }))
    await world.settle()
    expect([tab.errors, tab.messages]).to.eql([['bad-frame'], []])
  })

  for (const [how, begin] of Object.entries({ throws: () => JSON.parse('{'), 'never opens': () => {} }))
    it(`leaves no request hanging if it ${how}`, async () => {
      const tab = open(begin)
      const request = track(tab.client.transact('ask'))
      await world.advance(10_000)
      expect([tab.client.status, request.outcome]).to.eql(['offline', false])
    })
})

describe('a custom bus', () => {
  /** An emitter that calls its listeners synchronously, within each post. */
  function emitterBus() {
    const listeners = new Set()
    const send = (text) => [...listeners].forEach((listener) => listener(text))
    const listen = (listener) => {
      listeners.add(listener)
      return () => listeners.delete(listener)
    }
    return { listeners, send, listen }
  }

  it('carries a group that elects without locks, apart from those on BroadcastChannel', async () => {
    const world = new World()
    const { listeners, ...channel } = emitterBus()
    const bus = textBus({ name: 'shell', ...channel })
    const tabs = [world.open({ bus }), world.open({ bus }), world.open()]
    await world.advance(2000)
    tabs[1].client.relay(new Map([[1n, new Date(5)]]), { local: true })
    await world.settle()
    expect(tabs[0].client.mechanism).to.eql({ bus: 'shell', election: 'heartbeat' })
    expect(tabs.map(({ messages }) => messages)).to.eql([[new Map([[1n, new Date(5)]])], [], []])
    expect(world.leaders).to.have.length(2)
    for (const { client } of tabs) client.close()
    expect(listeners.size).to.equal(0)
  })

  it('raises an error if it cannot be opened, and its member goes online alone', async () => {
    const world = new World()
    const tab = world.open({ bus: { name: 'broken', open: () => JSON.parse('{') } })
    await world.advance(1000)
    expect([tab.client.status, tab.client.mechanism.election, tab.errors]).to.eql([
      'online',
      'alone',
      ['interrupted'],
    ])
  })

  it('reports a send that has rejected', async () => {
    const world = new World()
    const { send, listen } = emitterBus()
    let isBroken = false
    const bus = textBus({
      name: 'shell',
      listen,
      send: async (text) => (isBroken ? JSON.parse('{') : send(text)),
    })
    const tab = world.open({ bus })
    await world.advance(1000)
    expect(tab.errors).to.eql([])
    isBroken = true
    for (const message of ['lost', 'next']) {
      tab.client.relay(message, { local: true })
      await microtasks()
    }
    expect(tab.errors).to.include('interrupted')
  })
})
