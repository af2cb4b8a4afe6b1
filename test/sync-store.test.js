import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { dataOf } from '../src/features/state/data.ts'
import { withData } from '../src/features/state/reconcile.ts'
import { syncStore } from '../src/features/state/sync-store.ts'
import { useWorld } from './support/state-world.js'
import { range } from './support/world.js'

describe('syncStore', () => {
  let world
  useWorld((newWorld) => {
    world = newWorld
  })

  /** Opens a tab with a minimal store. With `late`, the store calls its listener in a microtask. */
  function open(state, options, { late } = {}) {
    const tab = Object.assign(world.open(), { state })
    const set = (next) => {
      tab.state = next
      if (late) queueMicrotask(() => tab.listener?.())
      else tab.listener?.()
    }
    const subscribe = (listener) => {
      tab.listener = listener
      return () => {
        tab.listener = undefined
      }
    }
    tab.patch = (patch) => set({ ...tab.state, ...patch })
    tab.stop = syncStore(tab.client, 'test', { get: () => tab.state, set, subscribe }, options)
    return tab
  }
  const ready = () => world.advance(ANSWER_MS)
  const noteCount = () => world.posts.flatMap((post) => post.notes ?? []).length

  for (const late of [false, true])
    it(`sends one note for each write, and no echo (${late ? 'late' : 'prompt'} listener)`, async () => {
      const tabs = range(3).map(() => open({ file: new Blob([]) }, {}, { late }))
      await ready()
      const before = noteCount()
      tabs.forEach((tab, index) =>
        tab.patch({ [index]: index, common: index, file: new Blob(['x'.repeat(index)]) }),
      )
      await ready()
      expect(tabs.map(({ state }) => ({ ...state, file: state.file.size }))).to.eql(
        Array(3).fill({ 0: 0, 1: 1, 2: 2, common: 2, file: 2 }),
      )
      expect(noteCount() - before).to.equal(3)
    })

  it("gives a new store the group's state, over its defaults and over an old copy that it loads", async () => {
    const first = open({ cart: [], user: 'ann' })
    await ready()
    const second = open({ cart: [], user: null })
    second.patch({ cart: ['old'] })
    await ready()
    expect([first.state, second.state]).to.eql(Array(2).fill({ cart: [], user: 'ann' }))
  })

  it('keeps, and saves, what a lone store does before it is ready', async () => {
    const first = open({ count: 0 }, { persist: true })
    first.patch({ count: 1 })
    await ready()
    first.client.close()
    expect(open({ count: 0 }, { persist: true }).state).to.eql({ count: 1 })
  })

  it("shares data and deletions, and keeps each page's own functions at any depth", async () => {
    const make = (name) => ({
      run: () => name,
      gone: 1,
      deep: { count: 0, run: () => name },
      list: [{ id: 1, run: () => name }],
    })
    const [first, second] = [open(make('first')), open(make('second'))]
    await ready()
    delete first.state.gone
    first.patch({
      deep: { ...first.state.deep, count: 1 },
      list: [{ id: 2 }, { ...first.state.list[0], done: true }],
    })
    await ready()
    const { run, deep, list } = second.state
    expect(dataOf(second.state)).to.eql({ deep: { count: 1 }, list: [{ id: 2 }, { id: 1, done: true }] })
    expect([run(), deep.run(), list[1].run(), list[0].run]).to.eql(['second', 'second', 'second', undefined])
  })

  it('reports a key that cannot be copied, once, and shares the rest', async () => {
    const [first, second] = [open({}), open({})]
    await ready()
    first.patch({ node: document.body, count: 1 })
    first.patch({ count: 2 })
    await ready()
    expect([second.state, first.errors, first.state.node === document.body]).to.eql([
      { count: 2 },
      ['bad-message'],
      true,
    ])
  })

  it("undoes a follower's change with leaderOnly, and does nothing once stopped", async () => {
    const [first, second] = range(2).map(() => open({ count: 0 }, { leaderOnly: true }))
    await ready()
    second.patch({ count: 1 })
    second.stop()
    first.patch({ count: 2 })
    await ready()
    expect([second.state, second.errors, second.listener]).to.eql([{ count: 0 }, ['refused'], undefined])
  })

  it('refuses anything that is not a store', () => {
    for (const store of [null, { get() {}, set() {} }, { get: () => 5, set() {}, subscribe() {} }])
      expect(() => syncStore(world.open().client, 'test', store)).to.throw(/^bad-option/)
  })
})

describe('reconciling', () => {
  const mutateAll = () => ({ match: (_, object) => ({ object, isMutable: true }) })
  const reconcile = (local, data, inPlace) =>
    withData({ local }, new Map([['local', data]]), inPlace ? mutateAll : undefined).local

  it('gives exactly the incoming data, whatever was there before', () => {
    const value = fc.anything({
      key: fc.constantFrom('id', 'a', 'constructor'),
      maxDepth: 3,
      withMap: true,
      withSet: true,
      withDate: true,
    })
    fc.assert(
      fc.property(value, value, fc.boolean(), (local, data, inPlace) => {
        expect(reconcile(dataOf(local), data, inPlace)).to.eql(data)
      }),
      { seed: 1, numRuns: 1000 },
    )
  })

  it('keeps a class, a getter, a cycle and the parts that have not changed', () => {
    class Cart {
      items = []
      same = {}
    }
    const cart = new Cart()
    const data = { items: [1], same: {} }
    const copy = reconcile(cart, data)
    expect([copy instanceof Cart, copy.same === cart.same, cart.items]).to.eql([true, true, []])
    expect([reconcile(cart, data, true) === cart, cart.items]).to.eql([true, [1]])

    const sum = {
      n: 1,
      get twice() {
        return 2 * this.n
      },
    }
    expect(reconcile(sum, { n: 2 }).twice).to.equal(4)
    data.self = data
    const cyclic = reconcile({ self: {} }, data)
    expect(cyclic.self).to.equal(cyclic)
  })
})
