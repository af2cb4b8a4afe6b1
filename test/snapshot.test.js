import { expect } from '@open-wc/testing'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { followSnapshot } from '../src/features/snapshot/follow-snapshot.ts'
import { useWorld } from './support/state-world.js'
import { range } from './support/world.js'

describe('followSnapshot', () => {
  let world, fetches
  useWorld((newWorld) => {
    world = newWorld
    fetches = []
  })

  function open(options) {
    const tab = Object.assign(world.open(), { applied: [] })
    tab.stop = followSnapshot(tab.client, {
      topic: 'stock',
      refresh: false,
      fetch: (request) =>
        new Promise((resolve, reject) => fetches.push({ ...request, tab, resolve, reject })),
      apply: (snapshot) => tab.applied.push(snapshot.revision ?? snapshot),
      ...options,
    })
    return tab
  }
  async function openReady(count, options) {
    const tabs = range(count).map(() => open(options))
    await world.advance(ANSWER_MS)
    return tabs
  }
  async function announce(...revisions) {
    for (const data of revisions) world.socket.push({ topic: 'stock', data })
    await world.settle()
  }
  async function answer(snapshot, fetch = fetches.at(-1)) {
    fetch.resolve(snapshot)
    await world.advance(0)
    await world.settle()
  }
  const appliedIn = (tabs) => tabs.map(({ applied }) => applied)

  it('fetches only in the leader, once more for all announcements during a fetch, and gives a newcomer the latest', async () => {
    const tabs = await openReady(3)
    await announce(1)
    await announce(2, { revision: 4 }, 3)
    await answer('first')
    await answer('second')
    await announce(4, 2)
    const [late] = await openReady(1)
    expect(fetches.map(({ revision, tab }) => [revision, tab === tabs[0]])).to.eql([
      [1, true],
      [4, true],
    ])
    expect(appliedIn([...tabs, late])).to.eql([...Array(3).fill(['first', 'second']), ['second']])
  })

  it('applies no older snapshot, and tries again until it has the one that was announced', async () => {
    const tabs = await openReady(2)
    await announce(1)
    await answer({ revision: 5 })
    await announce(5, 6)
    await answer({ revision: 4 })
    await world.advance(250)
    await answer({ revision: 6 })
    expect([appliedIn(tabs), fetches.length, tabs[1].errors]).to.eql([
      Array(2).fill([5, 6]),
      3,
      ['interrupted'],
    ])
  })

  it('reports a fetch that fails or hangs in every member, and retries ever more slowly', async () => {
    const tabs = await openReady(2, { timeoutMs: 100 })
    await announce(1)
    fetches[0].reject(new Error('No luck at /stock?token=secret'))
    await world.advance(0)
    // The first retry delay, the second attempt's timeout, and all but 1 ms of the second retry delay.
    await world.advance(250 + 100 + 499)
    expect([fetches.length, fetches[1].signal.aborted]).to.eql([2, true])
    await world.advance(1)
    await answer('at last')
    expect(tabs.map(({ applied, errors }) => [applied, errors])).to.eql(
      Array(2).fill([['at last'], ['interrupted', 'interrupted']]),
    )
    expect(JSON.stringify(world.posts)).to.include('No luck').and.not.include('secret')
  })

  it("passes a fetch to the next leader, and drops the previous leader's late result", async () => {
    const tabs = await openReady(2)
    await announce(1)
    tabs[0].client.resign()
    await world.advance(ANSWER_MS)
    await answer('new')
    await answer('old', fetches[0])
    expect([fetches.map(({ signal }) => signal.aborted)[0], appliedIn(tabs)]).to.eql([
      true,
      [['new'], ['new']],
    ])
  })

  it("lets a follower fetch if the leader's page does not follow the topic, and another if that one hangs", async () => {
    await world.openSettled(1)
    const tabs = await openReady(2)
    await announce(1)
    expect(fetches).to.have.length(1)
    const hung = fetches[0].tab
    hung.hang()
    // A feature's timers keep running in a hung tab of this fake world, so the tab is also cut off from the bus.
    hung.island = 'hung'
    await world.advance(60_000)
    await answer(
      'taken over',
      fetches.findLast(({ tab }) => tab !== hung),
    )
    expect(tabs.find((tab) => tab !== hung).applied).to.eql(['taken over'])
  })

  it('with refresh, fetches once at the start and once after a lost connection, and not for a newcomer', async () => {
    const tabs = await openReady(2, { refresh: true })
    await answer({ revision: 1 })
    tabs.push(...(await openReady(1, { refresh: true })))
    expect(fetches.map(({ revision }) => revision)).to.eql([undefined])
    world.socket.drop()
    await world.advance(ANSWER_MS)
    await answer({ revision: 1 })
    await world.advance(100_000)
    expect([fetches.length, appliedIn(tabs)]).to.eql([2, Array(3).fill([1])])
  })

  it('waits for an apply, skips what has been overtaken, and reports one that throws', async () => {
    const applied = []
    let fail
    const apply = (snapshot) => {
      applied.push(snapshot)
      if (applied.length > 1) return
      return new Promise((_, reject) => {
        fail = reject
      })
    }
    const [tab] = await openReady(1, { apply })
    for (const revision of [1, 2, 3]) {
      await announce(revision)
      await answer(`number ${revision}`)
    }
    fail(new Error('No'))
    await announce('no revision')
    expect([applied, tab.errors]).to.eql([
      ['number 1', 'number 3'],
      ['bad-option', 'bad-message'],
    ])
  })

  it('aborts its fetch when it is stopped, and refuses options that are missing', async () => {
    const [tab] = await openReady(1)
    await announce(1)
    tab.stop()
    await answer('late')
    expect([fetches[0].signal.aborted, tab.applied, tab.errors]).to.eql([true, [], []])
    for (const name of ['topic', 'fetch', 'apply'])
      expect(() => open({ [name]: undefined })).to.throw(`bad-option: ${name}`)
  })
})
