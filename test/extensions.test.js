import { expect } from '@open-wc/testing'
import { presence } from '../src/features/index.ts'
import { ELECTIONS, World } from './support/world.js'

/** Adds an extension that records each call of its hooks in `tab.calls`, in order with the tab's messages. */
function extend(tab, name = 'test', signal) {
  const calls = []
  tab.calls = calls
  tab.client.addEventListener('message', ({ detail, tag }) => calls.push(['message', detail, tag]))
  return tab.client.extend(name, {
    signal,
    heard: (...args) => calls.push(['heard', ...args]),
    left: (id) => calls.push(['left', id]),
    led: (id) => calls.push(['led', id]),
    rejoined: () => calls.push(['rejoined']),
  })
}

/** The arguments of each call of one kind that a tab has recorded. */
const callsOf = (kind, { calls }) => calls.filter(([name]) => name === kind).map(([, ...args]) => args)

for (const election of ELECTIONS) {
  describe(`an extension (${election})`, () => {
    let world, tabs, ids
    beforeEach(async () => {
      world = new World(election)
      tabs = await world.openSettled(3)
      ids = tabs.map(({ client }) => client.id)
    })

    it('posts to all others, to one, or to itself, and never to the station or another name', async () => {
      const [port] = [extend(tabs[0]), extend(tabs[1]), extend(tabs[2], 'other')]
      port.post('all')
      port.post('one', ids[1])
      port.post('self', ids[0])
      await world.settle()
      expect(tabs.map(({ calls }) => calls)).to.eql([
        [['heard', 'self', ids[0], ids[0]]],
        [
          ['heard', 'all', ids[0], undefined],
          ['heard', 'one', ids[0], ids[1]],
        ],
        [],
      ])
      expect(world.written).to.eql([])
    })

    it('keeps notes, tagged relays and plain ones in the order of one burst', async () => {
      const [port] = [extend(tabs[1]), extend(tabs[2])]
      const { client } = tabs[1]
      client.relay(1)
      client.relay(2, { tag: 'a' })
      port.post(3)
      client.relay(4)
      client.relay(5, { tag: 'b' })
      client.relay(6)
      await world.settle()
      expect(tabs[2].calls.map(([, value]) => value)).to.eql([1, 2, 3, 4, 5, 6])
      expect(callsOf('message', tabs[2]).map(([, tag]) => tag)).to.eql([
        undefined,
        'a',
        undefined,
        'b',
        undefined,
      ])
      expect(world.written).to.eql([1, 2, 4, 5, 6])
    })

    it('is notified of who leaves and who leads', async () => {
      const port = extend(tabs[2])
      expect([port.leader(), port.members().toSorted()]).to.eql([ids[0], ids.slice(0, 2).toSorted()])
      tabs[0].client.close()
      await world.settle()
      expect([...new Set(callsOf('left', tabs[2]).flat())]).to.eql([ids[0]])
      expect(callsOf('led', tabs[2]).at(-1)).to.eql([ids[1]])
      expect(port.members()).to.eql([ids[1]])
    })

    it('is notified when its frozen page resumes', async () => {
      extend(tabs[1])
      tabs[1].raise('freeze')
      await world.settle()
      expect(callsOf('rejoined', tabs[1])).to.have.length(0)
      tabs[1].raise('resume')
      await world.settle()
      expect(callsOf('rejoined', tabs[1])).to.have.length(1)
    })

    it('stops when its signal aborts, and does not affect other extensions by throwing', async () => {
      const stop = new AbortController()
      const logged = []
      const { error } = console
      const port = extend(tabs[0])
      tabs[1].client.extend('test', { heard: () => JSON.parse('{') })
      extend(tabs[1])
      extend(tabs[2], 'test', stop.signal)
      stop.abort()
      console.error = (thrown) => logged.push(thrown.name)
      port.post('note')
      await world.settle().finally(() => {
        console.error = error
      })
      expect([callsOf('heard', tabs[1]).length, tabs[2].calls, logged]).to.eql([1, [], ['SyntaxError']])
    })

    it('throws for a note that cannot be copied', () => {
      expect(() => extend(tabs[0]).post({ call() {} })).to.throw(/^bad-message: message\.call/)
    })
  })
}

describe('a crashed member leaves the list of peers', () => {
  const limits = { locks: 1000, heartbeat: 6500 }
  for (const [election, ms] of Object.entries(limits))
    for (const [who, crashed] of Object.entries({
      leader: [0],
      follower: [1],
      'leader and its successor': [0, 1],
    }))
      it(`within ${ms} ms, as the ${who} (${election})`, async () => {
        const world = new World(election)
        const tabs = await world.openSettled(4)
        const lists = tabs.map(({ client }, index) => presence(client, { meta: index }))
        const listed = () => lists[3].peers.map(({ meta }) => meta).toSorted()
        await world.settle()
        expect(listed()).to.eql([0, 1, 2])
        for (const index of crashed) tabs[index].crash()
        await world.advance(ms)
        expect(listed()).to.eql([0, 1, 2].filter((index) => !crashed.includes(index)))
      })
})
