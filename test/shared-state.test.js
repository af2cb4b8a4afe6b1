import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { ALONE_MS, ANSWER_MS } from '../src/features/initial-sync.ts'
import { KEPT_DELETIONS } from '../src/features/state/registers.ts'
import { sharedState } from '../src/features/state/shared-state.ts'
import { useWorld } from './support/state-world.js'
import { ELECTIONS, range, track } from './support/world.js'

describe('sharedState', () => {
  let world
  const renew = useWorld((newWorld) => {
    world = newWorld
  })

  function open(options, initial = { count: 0, text: '' }, clientOptions) {
    const tab = world.open(clientOptions)
    tab.state = sharedState(tab.client, 'test', initial, options)
    return tab
  }
  async function openReady(count, ...args) {
    const tabs = range(count).map(() => open(...args))
    await world.advance(2 * ANSWER_MS)
    return tabs
  }
  const statesOf = (tabs) => tabs.map(({ state }) => state.get())
  const union = (older, newer) => [...new Set([...older, ...newer])]

  it('is ready at once when alone, on the first answer from another member, and after a timeout if the others hang', async () => {
    const first = open()
    const readies = [track(first.state.ready)]
    await world.advance(ALONE_MS)
    readies.push(track(open().state.ready))
    await world.settle()
    world.tabs.forEach((tab) => tab.hang())
    readies.push(track(open().state.ready))
    await world.advance(ANSWER_MS - 1)
    expect(readies.map(({ outcome }) => outcome)).to.eql([undefined, undefined, 'pending'])
    await world.advance(1)
    expect(readies[2].outcome).to.equal(undefined)
  })

  it("shows an early write at once, and applies it again to the group's state", async () => {
    const [first] = await openReady(1)
    first.state.set({ count: 5, text: 'kept' })
    const second = open()
    second.state.set(({ count }) => ({ count: count + 1 }))
    second.state.set({ ...second.state.get(), added: true })
    expect(second.state.get()).to.eql({ count: 1, text: '', added: true })
    await world.settle()
    expect(statesOf([first, second])).to.eql(Array(2).fill({ count: 6, text: 'kept', added: true }))
  })

  it('lets the second of two new tabs build on the first', async () => {
    const first = open()
    first.state.set(({ count }) => ({ count: count + 1 }))
    await world.settle()
    const second = open()
    second.state.set(({ count }) => ({ count: count + 1 }))
    await world.settle()
    expect(statesOf([first, second])).to.eql(Array(2).fill({ count: 2, text: '' }))
  })

  it('counts an early write of a default value as a write, as at a logout', async () => {
    const [first] = await openReady(1, {}, { user: null })
    first.state.set({ user: 'ann' })
    open({}, { user: null }).state.set({ user: null })
    await world.settle()
    expect(first.state.get()).to.eql({ user: null })
  })

  it('keeps an early write whose view is stopped, and reports one whose engine closes', async () => {
    const [first] = await openReady(1)
    const stop = new AbortController()
    const [stopped, closed] = [open({ signal: stop.signal }), open()]
    stopped.state.set({ count: 1 })
    closed.state.set({ text: 'lost' })
    stop.abort()
    closed.client.close()
    await world.settle()
    expect([first.state.get(), closed.errors, closed.lastError.data]).to.eql([
      { count: 1, text: '' },
      ['closed'],
      { text: 'lost' },
    ])
    expect(() => stopped.state.set({ count: 2 })).to.throw(/^closed/)
  })

  it("gives all the first member's defaults, and no newcomer brings a deleted key back", async () => {
    const [first] = await openReady(1, {}, { id: 'first', gone: 1 })
    first.state.delete('gone')
    const [second] = await openReady(1, {}, { id: 'second', gone: 2, more: 3 })
    expect(statesOf([first, second])).to.eql(Array(2).fill({ id: 'first', more: 3 }))
  })

  it('keeps both writes to different keys, even from copies of the whole state', async () => {
    const tabs = await openReady(2)
    tabs[0].state.set((state) => ({ ...state, count: 1 }))
    tabs[1].state.set({ ...tabs[1].state.get(), text: 'two' })
    await world.settle()
    expect(statesOf(tabs)).to.eql(Array(2).fill({ count: 1, text: 'two' }))
  })

  it('merges only concurrent writes', async () => {
    const tabs = await openReady(2, { merge: union }, { tags: [] })
    tabs[0].state.set({ tags: ['a'] })
    tabs[1].state.set({ tags: ['b'] })
    await world.settle()
    expect(statesOf(tabs)).to.eql(Array(2).fill({ tags: ['a', 'b'] }))
    tabs[0].state.set({ tags: ['b'] })
    await world.settle()
    expect(tabs[1].state.get()).to.eql({ tags: ['b'] })
  })

  it('reports a merge that throws, and takes the newer write', async () => {
    const tabs = await openReady(2, { merge: () => null.oops })
    tabs.forEach(({ state }, index) => state.set({ count: index + 1 }))
    await world.settle()
    expect(tabs.map(({ state, errors }) => [state.get().count, errors])).to.eql(
      Array(2).fill([2, ['bad-option']]),
    )
  })

  it('neither sends nor receives the keys that pick or omit leaves out', async () => {
    const tabs = [open({ pick: ['count'] }), open({ omit: ['text'] }), open()]
    await world.advance(ANSWER_MS)
    tabs.toReversed().forEach(({ state }, index) => state.set({ text: `own ${index}` }))
    tabs[0].state.set({ count: 1 })
    await world.settle()
    expect(statesOf(tabs)).to.eql([2, 1, 0].map((index) => ({ count: 1, text: `own ${index}` })))
    expect(JSON.stringify(world.posts)).not.to.match(/own [12]/)
  })

  it("undoes and reports a follower's write with leaderOnly", async () => {
    const tabs = await openReady(2, { leaderOnly: true })
    tabs[0].state.set({ count: 1 })
    tabs[1].state.set({ text: 'no' })
    await world.settle()
    expect([statesOf(tabs), tabs[1].errors]).to.eql([Array(2).fill({ count: 1, text: '' }), ['refused']])
  })

  it('writes no key of a patch that it refuses', async () => {
    const [{ state, client }] = await openReady(1, { persist: true })
    expect(() => state.set({ count: 1, deep: { run() {} } })).to.throw(/^bad-message.*deep\.run/)
    expect(() => state.set({ count: 1, file: new Blob([]) })).to.throw(/^bad-message: file/)
    expect(() => state.set(5)).to.throw(/^bad-option/)
    for (const args of [
      ['', {}],
      ['a', []],
      ['a', {}, { pick: 'a' }],
      ['a', {}, { persits: true }],
    ])
      expect(() => sharedState(client, ...args)).to.throw(/^bad-option/)
    expect(state.get()).to.eql({ count: 0, text: '' })
  })

  it('calls a listener once for a patch, never with an older state after a newer, and keeps unchanged parts', async () => {
    const [{ state }] = await openReady(1, {}, { count: 0, list: [1] })
    const { list } = state.get()
    const counts = []
    state.subscribe(({ count }) => {
      if (count === 1) state.set({ count: 2 })
    })
    const stop = state.subscribe(({ count }) => counts.push(count))
    state.set({ count: 1, more: 1 })
    state.set({ count: 2 })
    stop()
    state.set({ count: 3 })
    expect([counts, state.get().list === list]).to.eql([[0, 2], true])
  })

  it('is shared by two views on one engine, and outlives both', async () => {
    const { client } = world.open()
    const stop = new AbortController()
    const views = range(2).map(() => sharedState(client, 'test', { count: 0 }, { signal: stop.signal }))
    await world.advance(ALONE_MS)
    views[0].set({ count: 1 })
    stop.abort()
    expect([views[1].get(), sharedState(client, 'test', { count: 0 }).get()]).to.eql(
      Array(2).fill({ count: 1 }),
    )
  })

  it('catches a newcomer up on a state that is over the size of one message', async () => {
    const [first] = await openReady(1, {}, {}, { maxMessageBytes: 500 })
    for (const key of range(9)) first.state.set({ [key]: 'x'.repeat(300) })
    const second = open({}, {}, { maxMessageBytes: 500 })
    await world.settle()
    expect([Object.keys(second.state.get()).length, first.errors]).to.eql([9, []])
  })

  it('has one member send a newcomer the state, and none if the newcomer has loaded it', async () => {
    const tabs = await openReady(5, { persist: true })
    tabs[2].state.set({ text: 'the value' })
    await world.settle()
    const copiesSentTo = async (options) => {
      world.posts.length = 0
      const [newcomer] = await openReady(1, options)
      expect(newcomer.state.get().text).to.equal('the value')
      return JSON.stringify(world.posts).split('the value').length - 1
    }
    expect([await copiesSentTo({}), await copiesSentTo({ persist: true })]).to.eql([1, 0])
  })

  for (const mishap of ['hang', 'crash'])
    it(`turns to the next member after a ${mishap} of the one that was to send the state`, async () => {
      const tabs = await openReady(3)
      tabs[0].state.set({ count: 5 })
      await world.settle()
      const newcomer = open()
      newcomer.state.set(({ count }) => ({ count: count + 1 }))
      const findPull = () => world.posts.flatMap(({ notes = [] }) => notes).find(([, note]) => note.pull)
      world.posts.length = 0
      while (!findPull()) await world.step(tabs.length)
      tabs.find(({ client }) => client.id === findPull()[2])[mishap]()
      await world.advance(2 * ANSWER_MS)
      expect(newcomer.state.get().count).to.equal(6)
    })

  it('refuses an object whose value is all in private fields', async () => {
    class Money {
      #cents = 5
      get cents() {
        return this.#cents
      }
    }
    const [{ state }] = await openReady(1)
    expect(() => state.set({ order: { price: new Money() } })).to.throw(/^bad-message: order/)
  })

  describe('clear', () => {
    it('goes back to initial in every member and on other devices, and leaves no value in storage', async () => {
      const options = { persist: true, station: true, omit: ['own'] }
      const [first, second] = await openReady(2, options, undefined, { group: 'home' })
      const [phone] = await openReady(1, options, undefined, { group: 'phone' })
      first.state.set({ count: 1, user: 'ann', text: undefined, own: 1 })
      await world.settle()
      second.state.clear()
      await world.settle()
      expect(statesOf([first, second, phone])).to.eql(Array(3).fill({ count: 0, text: '' }))
      expect(Object.entries(localStorage).join()).not.to.match(/ann|user|count/)
      phone.state.set({ count: 2 })
      await world.settle()
      expect(first.state.get()).to.eql({ count: 2, text: '' })
    })

    it('leaves nothing in storage, even from a page that does not save', async () => {
      const [saver] = await openReady(1, { persist: true })
      saver.state.set({ count: 1 })
      saver.client.close()
      open().state.clear()
      expect(localStorage.length).to.equal(0)
    })

    it('reaches a device that was offline, though the device that cleared has reloaded', async () => {
      const options = { persist: true, station: true }
      const [home] = await openReady(1, options, undefined, { group: 'home' })
      const [phone] = await openReady(1, options, undefined, { group: 'phone' })
      home.state.set({ text: 'ann' })
      await world.settle()
      phone.client.close()
      home.state.clear()
      home.client.close()
      const devices = [
        open(options, undefined, { group: 'home' }),
        open(options, undefined, { group: 'phone' }),
      ]
      await world.advance(2 * ANSWER_MS)
      expect(statesOf(devices)).to.eql(Array(2).fill({ count: 0, text: '' }))
    })

    it('covers all that the group has when it is called before catching up, and keeps what is set after it', async () => {
      const [first] = await openReady(1)
      // A burst of writes takes the clock ahead of the time.
      for (const count of range(50)) first.state.set({ count })
      const second = open()
      second.state.clear()
      second.state.set({ text: 'after' })
      await world.settle()
      expect(statesOf([first, second])).to.eql(Array(2).fill({ count: 0, text: 'after' }))
    })

    it('is refused to a follower with leaderOnly', async () => {
      const [leader, follower] = await openReady(2, { leaderOnly: true })
      leader.state.set({ count: 1 })
      follower.state.clear()
      await world.settle()
      expect([follower.state.get().count, follower.errors]).to.eql([1, ['refused']])
    })
  })

  it('ignores notes of any shape, from a member or the station', async () => {
    const [tab] = await openReady(1, { station: true })
    const port = world.open().client.extend('state:test', {})
    const note = fc.record(
      {
        cells: fc.oneof(fc.jsonValue(), fc.array(fc.jsonValue())),
        ask: fc.boolean(),
        ...Object.fromEntries(
          [
            'sent',
            'summary',
            'seeks',
            'pull',
            'answer',
            'wants',
            'stale',
            'history',
            'want',
            'grant',
            'version',
            'body',
          ].map((name) => [name, fc.jsonValue()]),
        ),
      },
      { requiredKeys: [] },
    )
    for (const sample of fc.sample(fc.oneof(fc.jsonValue(), note), { seed: 1, numRuns: 100 })) {
      port.post(sample)
      port.post(sample, tab.client.id)
      world.socket.push({ 'station-client-note': ['state:test', sample] })
    }
    await world.advance(ANSWER_MS)
    expect([tab.state.get(), tab.messages]).to.eql([{ count: 0, text: '' }, []])
  })

  describe('with station', () => {
    const openDevice = (group, count = 1) => openReady(count, { station: true }, undefined, { group })

    it('has one tab ask and one answer, however many each device has', async () => {
      const home = await openDevice('home', 3)
      home[2].state.set({ count: 1, when: new Date(5) })
      await world.settle()
      world.written.length = 0
      const [phone] = await openDevice('phone')
      expect(phone.state.get()).to.eql({ count: 1, text: '', when: new Date(5) })
      expect(world.written).to.have.length(2)
      expect(world.tabs.flatMap(({ messages, errors }) => [...messages, ...errors])).to.eql([])
    })

    it('queues nothing in an outage, and catches up afterwards', async () => {
      const tabs = [...(await openDevice('home')), ...(await openDevice('phone'))]
      world.station = 'refuse'
      world.sockets.forEach((socket) => socket.drop())
      await world.settle()
      tabs[0].state.set({ count: 1 })
      tabs[1].state.set({ text: 'two' })
      expect(tabs.map(({ client }) => client.pending)).to.eql([0, 0])
      world.station = 'open'
      await world.advance(5000)
      expect(statesOf(tabs)).to.eql(Array(2).fill({ count: 1, text: 'two' }))
    })

    it('keeps, and reports, the keys of a device that was away for longer than deletions are remembered', async () => {
      const [[home], [phone]] = [await openDevice('home'), await openDevice('phone')]
      home.state.set({ old: 1 })
      await world.settle()
      phone.raise('freeze')
      home.state.delete('old')
      for (const batch of range(2)) {
        const keys = range(KEPT_DELETIONS).map((n) => `${batch}/${n}`)
        home.state.set(Object.fromEntries(keys.map((key) => [key, 1])))
        home.state.delete(...keys)
      }
      home.state.set({ last: 1 })
      home.state.delete('last')
      await world.settle()
      phone.raise('resume')
      await world.advance(2 * ANSWER_MS)
      expect([home.lastError.reason, home.lastError.data]).to.eql(['deletions-forgotten', { old: 1 }])
      expect(home.state.get()).to.eql(phone.state.get())
    })

    it('is the only option that lets in notes from the room, which other features and states do not get', async () => {
      const [tab] = await openReady(1)
      const received = []
      tab.client.extend('calls', { heard: (note) => received.push(note) })
      world.socket.push({ 'station-client-note': ['calls', 'run'] })
      const [phone] = await openDevice('phone')
      phone.state.set({ count: 1 })
      await world.settle()
      expect([received, tab.state.get().count, tab.messages]).to.eql([[], 0, []])
    })
  })

  const action = fc.record({
    kind: fc.constantFrom(
      'own',
      'own',
      'common',
      'common',
      'delete',
      'join',
      'join',
      'hang',
      'pause',
      'away',
      'wake',
      'cut',
      'step',
      'step',
      'wait',
    ),
    who: fc.nat(9),
  })

  for (const election of ELECTIONS)
    it(`converges over two devices through delays, absences and late joins, and falls silent (${election})`, async () => {
      const property = fc.asyncProperty(
        fc.array(action, { minLength: 10, maxLength: 30 }),
        fc.boolean(),
        async (actions, usesMerge) => {
          renew(election)
          // This merge is neither commutative nor idempotent, so any difference in how members run it would show.
          const options = {
            station: true,
            merge: usesMerge ? (older, newer) => `${older}+${newer}` : undefined,
          }
          const join = (who) => open(options, { common: 'start' }, { group: who % 2 })
          const wake = (tab) => {
            tab.wake()
            tab.raise('resume')
          }
          const written = {}
          range(2).forEach(join)
          for (const [index, { kind, who }] of actions.entries()) {
            const tab = world.tabs[who % world.tabs.length]
            if (kind === 'join') join(who)
            else if (kind === 'step') for (const round of range(who + 1)) await world.step(who * round)
            else if (kind === 'wait') await world.advance(who * 200)
            else if (kind === 'cut') world.sockets.at(-1 - (who % 2))?.drop()
            else if (kind === 'wake') wake(tab)
            else if (tab.hung) continue
            else if (kind === 'hang' || kind === 'pause') tab[kind]()
            else if (kind === 'away') {
              tab.raise('freeze')
              tab.pause()
            } else if (kind === 'own') {
              written[`key ${index}`] = index
              tab.state.set({ [`key ${index}`]: index })
            } else tab.state.set({ common: kind === 'common' ? `by ${index}` : undefined })
          }
          for (const tab of world.tabs) {
            wake(tab)
            tab.show()
          }
          await world.advance(15_000)
          const states = statesOf(world.tabs)
          for (const state of states) expect(state).to.include(written).and.eql(states[0])
          const noteCount = () => world.posts.filter((post) => post.notes).length + world.written.length
          const before = noteCount()
          await world.advance(5000)
          expect(noteCount()).to.equal(before)
        },
      )
      await fc.assert(property, { seed: 1, numRuns: 100 })
    })
})
