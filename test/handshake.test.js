import { expect } from '@open-wc/testing'
import { track, World } from './support/world.js'

describe('the handshake', () => {
  let world
  beforeEach(() => {
    world = new World()
  })

  it('runs only in the leader, afresh for each attempt and leader, and does not change the group', async () => {
    let token = 0
    const handshake = async () => ({
      url: `ws://station.invalid/room?token=${++token}`,
      protocols: `p${token}`,
    })
    const [leader] = await world.openSettled(3, { handshake, protocols: 'unused' })
    world.socket.drop()
    await world.advance(250)
    leader.client.close()
    await world.settle()
    expect(world.sockets.map(({ url, protocols }) => [url.split('?')[1], protocols])).to.eql(
      [1, 2, 3].map((n) => [`token=${n}`, [`p${n}`]]),
    )
  })

  it("may return nothing, which keeps the client's own address and protocols", async () => {
    await world.openSettled(1, { handshake() {}, protocols: ['a', 'b', 'a'] })
    expect([world.socket.url, world.socket.protocols]).to.eql(['ws://station.invalid/room', ['a', 'b']])
  })

  it('waits for the result of an async `ready`', async () => {
    const tab = world.open({ handshake: () => ({ ready: async (message) => message === 'ack' }) })
    tab.client.relay('queued')
    await world.settle()
    world.socket.push('welcome')
    await world.settle()
    expect([tab.client.status, world.written]).to.eql(['connecting', []])
    world.socket.push('ack')
    await world.settle()
    expect([tab.client.status, world.written]).to.eql(['online', ['queued']])
  })

  for (const [what, fail] of Object.entries({
    throws() {
      throw new Error('No answer from /login?token=secret')
    },
    rejects: () => Promise.reject(null),
    'rejects with what cannot be printed': () => Promise.reject(Object.create(null)),
    hangs: () => new Promise(() => {}),
    'gives a bad address': () => ({ url: 'ftp://station.invalid/?token=secret' }),
    'gives an address with nothing in it': () => ({ url: ' ' }),
    'gives a bad protocol': () => ({ protocols: ['Bearer secret'] }),
    'gives a message that cannot be sent': () => ({ first: [new Map()] }),
    'gives a bare token': () => 'secret',
    'gives a bare URL': () => new URL('ws://station.invalid/?token=secret'),
    'quotes a query with a space': () => Promise.reject(new Error('No /t?user=Ann Lee&token=secret')),
    'quotes a password and a fragment': () => Promise.reject(new Error('No https://ann:secret@h/#secret')),
  })) {
    it(`fails one attempt if it ${what}, and the next is made`, async () => {
      const signals = []
      const handshake = ({ signal }) => {
        signals.push(signal)
        return signals.length > 1 ? {} : fail()
      }
      const tab = world.open({ handshake, connectTimeoutMs: 500 })
      const request = track(tab.client.transact('early'))
      await world.advance(750)
      expect([tab.errors, request.outcome, signals[0].aborted]).to.eql([['bad-option'], false, true])
      expect(tab.lastError.message).to.contain('handshake failed').and.not.to.contain('secret')
      expect([tab.client.online, world.sockets.length]).to.eql([true, 1])
    })
  }

  it('opens no socket if it answers after the connect timeout, or after close()', async () => {
    const answers = []
    const handshake = () => new Promise((resolve) => answers.push(resolve))
    const [tab] = await world.openSettled(1, { handshake })
    await world.advance(10_250)
    tab.client.close()
    for (const answer of answers) answer({})
    await world.settle()
    expect([answers.length, world.sockets]).to.eql([2, []])
  })

  it('holds back everything except `first` until `ready` accepts a message', async () => {
    const handshake = () => ({ first: ['init'], ready: (message) => message === 'ack' })
    const [, tab] = await world.openSettled(2, { handshake })
    tab.client.relay('queued')
    tab.client.subscribe('join')
    world.socket.push('not yet')
    await world.settle()
    expect([world.written, tab.client.status]).to.eql([['init'], 'connecting'])
    world.socket.push('ack')
    await world.settle()
    expect(world.written).to.eql(['init', 'join', 'queued'])
    expect([tab.messages, tab.client.status]).to.eql([['not yet', 'ack'], 'online'])
  })

  it('fails the attempt if the station is never ready, or if `ready` throws', async () => {
    const [tab] = await world.openSettled(1, { handshake: () => ({ ready: ({ type }) => type }) })
    await world.advance(10_250)
    world.socket.push(null)
    await world.settle()
    expect(world.sockets.map(({ signal }) => signal.aborted)).to.eql([true, true])
    expect([tab.errors, tab.client.status]).to.eql([['bad-option'], 'offline'])
  })

  it('reconnects when it is first set after a refusal, and not when it is later replaced', async () => {
    const [{ client }] = await world.openSettled(1)
    world.socket.drop(1008)
    await world.settle()
    for (const message of ['late', 'replaced']) {
      client.configure({ handshake: () => ({ first: [message] }) })
      await world.settle()
    }
    expect([client.online, world.written]).to.eql([true, ['late']])
  })
})
