import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { sharedState } from '../src/features/state/shared-state.ts'
import { SILENCE_MS } from '../src/features/state/turns.ts'
import { useWorld } from './support/state-world.js'
import { ELECTIONS, range, track } from './support/world.js'

describe("a state's update", () => {
  let world
  const renew = useWorld((newWorld) => {
    world = newWorld
  })

  function open(options) {
    const tab = world.open()
    tab.state = sharedState(tab.client, 'test', { count: 0 }, options)
    return tab
  }
  async function openReady(count, options) {
    const tabs = range(count).map(() => open(options))
    await world.advance(2 * ANSWER_MS)
    return tabs
  }
  function join() {
    const tab = world.open()
    return world.runIn(tab, () => (tab.state = sharedState(tab.client, 'test', { count: 0 })))
  }
  const add = ({ count }) => ({ count: count + 1 })
  const countsOf = (tabs) => tabs.map(({ state }) => state.get().count)

  it('counts once, on the result of the last, and needs no timer and no leader that has the state', async () => {
    world.open()
    const tabs = await openReady(2)
    const given = []
    const updates = range(20).map((n) =>
      track(tabs[n % 2].state.update((state) => (given.push(state.count), add(state)))),
    )
    await world.settle()
    expect([countsOf(tabs), given]).to.eql([[20, 20], range(20)])
    expect(updates.map(({ outcome }) => outcome.count - 1)).to.have.members(range(20))
  })

  it('reads first what a tab that it has never heard has done while it hung', async () => {
    const [first] = await openReady(1)
    first.hang()
    const second = open()
    second.state.update(add)
    await world.advance(3 * SILENCE_MS)
    first.wake()
    first.state.update(add)
    await world.settle()
    expect(countsOf([first, second])).to.eql([2, 2])
  })

  it('does not give up on the state when its timers run before it has read the answers', async () => {
    const [first] = await openReady(1)
    first.state.set({ count: 5 })
    await world.settle()
    const second = open()
    second.held.add('bus')
    second.state.update(add)
    await world.advance(3 * SILENCE_MS)
    second.held.clear()
    await world.advance(SILENCE_MS)
    expect(countsOf([first, second])).to.eql([6, 6])
  })

  it('holds the others up while it is async, and does not undo what was set meanwhile', async () => {
    const [first, second] = await openReady(2)
    let finish
    let runs = 0
    first.state.update(async (state) => {
      runs++
      await new Promise((resolve) => (finish = resolve))
      return { ...state, slow: true }
    })
    await world.settle()
    second.state.set({ count: 5 })
    const later = track(second.state.update(({ slow }) => ({ sawSlow: slow })))
    await world.advance(5 * SILENCE_MS)
    expect(later.outcome).to.equal('pending')
    finish()
    await world.settle()
    expect([later.outcome, runs]).to.eql([{ count: 5, slow: true, sawSlow: true }, 1])
  })

  it('passes over a tab that hangs with the turn, which then runs its function again', async () => {
    const [first, second] = await openReady(2)
    let finish
    const gate = new Promise((resolve) => (finish = resolve))
    first.state.update((state) => gate.then(() => add(state)))
    await world.settle()
    first.hang()
    second.state.update(add)
    await world.advance(2 * SILENCE_MS)
    expect(countsOf([second])).to.eql([1])
    first.wake()
    finish()
    await world.advance(SILENCE_MS)
    expect(countsOf([first, second])).to.eql([2, 2])
  })

  it('rejects with what went wrong, writes nothing of it, and goes on', async () => {
    const [leader, follower] = await openReady(2, { leaderOnly: true })
    const failures = [() => null.oops, async () => null.oops, () => ({ count: 9, run() {} }), () => 5, 'add']
    const updates = [...failures, add].map((updater) => track(leader.state.update(updater)))
    updates.push(track(follower.state.update(add)))
    await world.settle()
    expect(updates.map(({ outcome }) => outcome.name ?? outcome)).to.eql([
      ...['TypeError', 'TypeError', 'bad-message', 'bad-option', 'bad-option'],
      { count: 1 },
      'refused',
    ])
  })

  it('is still made if its view stops, and rejects if its engine closes', async () => {
    const stop = new AbortController()
    const [stopped, closed, other] = [open({ signal: stop.signal }), open(), open()]
    await world.advance(2 * ANSWER_MS)
    const updates = [stopped, closed].map(({ state }) => track(state.update(add)))
    stop.abort()
    closed.client.close()
    updates.push(track(stopped.state.update(add)))
    await world.settle()
    expect([updates.map(({ outcome }) => outcome), countsOf([other])]).to.eql([
      [{ count: 1 }, 'closed', 'closed'],
      [1],
    ])
  })

  it('rejects if its element stays out of the page', async () => {
    const element = Object.assign(new EventTarget(), { client: world.open().client })
    const state = sharedState(element, 'test', { count: 0 })
    element.client = undefined
    element.dispatchEvent(new Event('clientchange'))
    const update = track(state.update(add))
    await world.advance(1)
    expect(update.outcome).to.equal('closed')
  })

  it('takes a state that the function has mutated', async () => {
    const tabs = await openReady(2)
    tabs[0].state.update((state) => void state.count++)
    await world.settle()
    expect(countsOf(tabs)).to.eql([1, 1])
  })

  const KINDS = [
    'add',
    'add',
    'add',
    'add',
    'join',
    'close',
    'crash',
    'resign',
    'hang',
    'wake',
    'step',
    'step',
    'wait',
  ]
  const action = fc.noBias(fc.record({ kind: fc.constantFrom(...KINDS), who: fc.nat(9) }))

  for (const election of ELECTIONS)
    it(`is never lost or doubled, as tabs join, close, crash, hang and hand over (${election})`, async () => {
      const property = fc.asyncProperty(
        fc.array(action, { minLength: 20, maxLength: 50 }),
        async (actions) => {
          renew(election)
          // This tab stays awake, since a state lasts only as long as some tab can pass it on.
          const [keeper] = await openReady(1)
          const made = []
          await join()
          for (const [index, { kind, who }] of actions.entries()) {
            const tab = world.present[who % world.present.length]
            if (kind === 'join') await join()
            else if (kind === 'step') for (const round of range(3 * who + 1)) await world.step(who * round)
            else if (kind === 'wait') await world.advance(who * 300)
            else if (kind === 'wake') tab.wake()
            else if (tab.hung) continue
            else if (kind === 'resign') tab.client.resign()
            else if (kind === 'add') {
              const append = ({ list = [] }) => ({ list: [...list, index] })
              await world.runIn(tab, () =>
                made.push({ index, tab, tracked: track(tab.state.update(append)) }),
              )
            } else if (tab === keeper) continue
            else if (kind === 'close') tab.client.close()
            else tab[kind]()
          }
          for (const tab of world.present) tab.wake()
          await world.advance(15_000)
          const { list = [] } = keeper.state.get()
          const resolved = made.filter(({ tracked }) => tracked.outcome.list).map(({ index }) => index)
          const waiting = made.filter(({ tab, tracked }) => !tab.dead && tracked.outcome === 'pending')
          expect([[...list].sort((a, b) => a - b), waiting]).to.eql([resolved, []])
        },
      )
      await fc.assert(property, { seed: 1, numRuns: 60, includeErrorInReport: true })
    })
})
