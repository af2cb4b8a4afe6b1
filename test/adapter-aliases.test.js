import { expect } from '@open-wc/testing'
import { configureStore } from '@reduxjs/toolkit'
import fc from 'fast-check'
import { atom, createStore as createJotaiStore } from 'jotai/vanilla'
import { autorun, makeAutoObservable, observable, runInAction } from 'mobx'
import { createPinia, defineStore } from 'pinia'
import { proxy } from 'valtio/vanilla'
import { proxyMap, proxySet } from 'valtio/vanilla/utils'
import { reactive, ref } from 'vue'
import { createStore } from 'zustand/vanilla'
import { syncJotai } from '../src/adapters/jotai.ts'
import { syncMobx } from '../src/adapters/mobx.ts'
import { syncPinia } from '../src/adapters/pinia.ts'
import { syncRedux } from '../src/adapters/redux.ts'
import { syncValtio } from '../src/adapters/valtio.ts'
import { syncVue } from '../src/adapters/vue.ts'
import { syncZustand } from '../src/adapters/zustand.ts'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { dataOf } from '../src/features/state/data.ts'
import { useWorld } from './support/state-world.js'
import { range, track } from './support/world.js'

const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]))

class Plan {
  constructor(name, price) {
    Object.assign(this, { name, price })
  }
  get label() {
    return `${this.name} at ${this.price}`
  }
}

/** One page's app: its module's constants, and a state that refers to them and to parts of itself. */
function makeApp({
  watch = (instance) => instance,
  map = (entries) => new Map(entries),
  set = (items) => new Set(items),
}) {
  const plan = (name, price) => watch(new Plan(name, price))
  const constants = {
    plans: [plan('free', 0), plan('pro', 9), plan('team', 20)],
    rates: [map([['eur', 1]]), map([['usd', 2]])],
    roles: [set(['guest']), set(['admin'])],
    dates: [new Date(0), new Date(1e12)],
    themes: [{ ink: 'black' }, { ink: 'white' }],
  }
  const state = {
    chosen: constants.plans[0],
    plans: constants.plans.slice(0, 2),
    rates: constants.rates[0],
    roles: constants.roles[0],
    prefs: { date: constants.dates[0], theme: constants.themes[0], last: constants.plans[0] },
    own: plan('own', 1),
    stock: map([]),
  }
  return { constants, state, plan }
}

/** Each takes the state, the app and a number, and returns the keys to assign. */
const ASSIGNMENTS = {
  chooseRow: ({ plans }, _, n) => ({ chosen: plans[n % plans.length] }),
  chooseConstant: (_, { constants }, n) => ({ chosen: constants.plans[n % 3] }),
  chooseNew: (_, { plan }, n) => ({ chosen: plan('custom', n) }),
  rotate: ({ plans }) => ({ plans: [...plans.slice(1), plans[0]] }),
  addRow: ({ plans }, { constants }, n) => ({ plans: [...plans, constants.plans[n % 3]] }),
  rates: (_, { constants }, n) => ({ rates: constants.rates[n % 2] }),
  roles: (_, { constants }, n) => ({ roles: constants.roles[n % 2] }),
  prefs: ({ chosen }, { constants }, n) => ({
    prefs: { date: constants.dates[n % 2], theme: constants.themes[(n >> 1) % 2], last: chosen },
  }),
  replaceOwn: (_, { plan }, n) => ({ own: plan('own', n) }),
}
/** These change objects that nothing else refers to. */
const OWN_MUTATIONS = {
  editOwn: ({ own }, _, n) => void (own.price = 100 + n),
  restock: ({ stock }, _, n) => void stock.set(n % 3, n),
}
/** This changes an object that a list and a constant may refer to, as it does without syncing. */
const SHARED_MUTATIONS = { editChosen: ({ chosen }, _, n) => void (chosen.price = 100 + n) }

const mutable = (store, sync, run = (work) => work()) => ({
  get: () => store,
  change: (make) => run(() => Object.assign(store, make(store))),
  sync: (client) => sync(client, 'test', store),
})

const LIBRARIES = {
  'Pinia options': {
    isMutable: true,
    make: (state) => mutable(defineStore('a', { state: () => state })(createPinia()), syncPinia),
  },
  'Pinia setup': {
    isMutable: true,
    make: (state) =>
      mutable(defineStore('a', () => mapValues(state, (value) => ref(value)))(createPinia()), syncPinia),
  },
  Vue: { isMutable: true, watch: reactive, make: (state) => mutable(reactive(state), syncVue) },
  MobX: {
    isMutable: true,
    watch: (instance) => makeAutoObservable(instance),
    map: (entries) => observable.map(entries),
    set: (items) => observable.set(items),
    make: (state) => mutable(observable(state), syncMobx, runInAction),
  },
  Valtio: {
    isMutable: true,
    map: proxyMap,
    set: proxySet,
    make: (state) => mutable(proxy(state), syncValtio),
  },
  Zustand: {
    make(state) {
      const store = createStore(() => state)
      return {
        get: store.getState,
        change: store.setState,
        sync: (client) => syncZustand(client, 'test', store),
      }
    },
  },
  Jotai: {
    make(state) {
      const [atoms, store] = [mapValues(state, (value) => atom(value)), createJotaiStore()]
      const get = () => mapValues(atoms, (each) => store.get(each))
      const change = (make) => mapValues(make(get()), (value, key) => store.set(atoms[key], value))
      return { get, change, sync: (client) => syncJotai(client, 'test', atoms, { store }) }
    },
  },
  Redux: {
    make(initial) {
      const reducer = (state = initial, { patch }) => (patch ? { ...state, ...patch } : state)
      const create = (...enhancers) =>
        configureStore({ reducer, middleware: () => [], enhancers: (all) => all().concat(enhancers) })
      let store = create()
      return {
        get: () => store.getState(),
        change: (make) => store.dispatch({ type: 'patch', patch: make(store.getState()) }),
        sync: (client) => (store = create(syncRedux(client, 'test'))).sync,
      }
    },
  },
}

for (const [name, library] of Object.entries(LIBRARIES))
  describe(`a synced ${name} store`, () => {
    let world
    const renew = useWorld((newWorld) => {
      world = newWorld
    })

    function makePage() {
      const app = makeApp(library)
      const keys = Object.keys(app.state)
      const store = library.make(app.state)
      // Shared references are left out of the comparison, since only the data is promised.
      const read = () => keys.map((key) => dataOf(store.get()[key]))
      return { ...app, store, read, act: (action, n) => store.change((state) => action(state, app, n)) }
    }
    async function openPage() {
      const page = makePage()
      page.tab = world.open()
      page.sync = page.store.sync(page.tab.client)
      await world.advance(ANSWER_MS)
      return page
    }
    const stepsOf = (actions) =>
      fc.array(fc.tuple(fc.constantFrom(...Object.keys(actions)), fc.nat(7)), { minLength: 4, maxLength: 12 })

    it('equals the same store unsynced, whichever tab writes or opens late, and changes no constant', async () => {
      const actions = { ...ASSIGNMENTS, ...(library.isMutable && OWN_MUTATIONS) }
      const property = fc.asyncProperty(
        stepsOf(actions),
        fc.infiniteStream(fc.nat(1)),
        async (steps, writers) => {
          renew()
          const [unsynced, pages] = [makePage(), [await openPage(), await openPage()]]
          for (const [action, n] of steps) {
            for (const page of [unsynced, pages[writers.next().value]]) page.act(actions[action], n)
            await world.settle()
            for (const page of pages) expect(page.read()).to.eql(unsynced.read())
          }
          for (const page of [...pages, await openPage()]) {
            expect([page.read(), page.tab.errors]).to.eql([unsynced.read(), []])
            expect(dataOf(page.constants)).to.eql(dataOf(makePage().constants))
            expect(page.store.get().chosen.label).to.equal(unsynced.store.get().chosen.label)
          }
        },
      )
      await fc.assert(property, { seed: 1, numRuns: 15, includeErrorInReport: true })
    })

    it('offers update and clear', async () => {
      const pages = [await openPage(), await openPage()]
      const raise = ({ own }) => ({ own: pages[0].plan('own', own.price + 1) })
      const updates = range(20).map((n) => {
        const { sync, store } = pages[n % 2]
        return track(sync.update(n % 4 < 2 ? raise : () => store.change(raise)))
      })
      await world.advance(ANSWER_MS)
      expect(pages.map(({ store }) => store.get().own.price)).to.eql([21, 21])
      expect(updates.filter(({ outcome }) => !outcome.own)).to.eql([])
      pages[1].act(ASSIGNMENTS.chooseRow, 1)
      await world.settle()
      pages[0].sync.clear()
      await world.settle()
      for (const page of pages) {
        expect([page.read(), page.tab.errors]).to.eql([makePage().read(), []])
        expect(dataOf(page.constants)).to.eql(dataOf(makePage().constants))
      }
    })

    if (!library.isMutable) return

    it('changes a constant only as the writer has changed its own', async () => {
      const actions = { ...ASSIGNMENTS, ...OWN_MUTATIONS, ...SHARED_MUTATIONS }
      const property = fc.asyncProperty(stepsOf(actions), async (steps) => {
        renew()
        const [unsynced, writer, reader] = [makePage(), await openPage(), await openPage()]
        const pricesOf = ({ constants }) => constants.plans.map(({ price }) => price)
        const history = [pricesOf(unsynced)]
        for (const [action, n] of steps) {
          for (const page of [unsynced, writer]) page.act(actions[action], n)
          await world.settle()
          history.push(pricesOf(unsynced))
          for (const page of [writer, reader]) expect(page.read()).to.eql(unsynced.read())
          expect(pricesOf(writer)).to.eql(pricesOf(unsynced))
          pricesOf(reader).forEach((price, index) =>
            expect(price).to.be.oneOf(history.map((prices) => prices[index])),
          )
        }
      })
      await fc.assert(property, { seed: 2, numRuns: 15, includeErrorInReport: true })
    })

    it('converges and falls silent when two tabs write at once', async () => {
      const actions = { ...ASSIGNMENTS, ...OWN_MUTATIONS, ...SHARED_MUTATIONS }
      const property = fc.asyncProperty(stepsOf(actions), async (steps) => {
        renew()
        const pages = [await openPage(), await openPage()]
        for (const [index, [action, n]] of steps.entries()) {
          pages[index % 2].act(actions[action], n)
          if (index % 2) await world.settle()
        }
        await world.settle()
        expect(pages[0].read()).to.eql(pages[1].read())
      })
      await fc.assert(property, { seed: 3, numRuns: 15, includeErrorInReport: true })
    })

    it("makes the chosen row the list's own, and edits in place what the writer has edited in place", async () => {
      const [first, second] = [await openPage(), await openPage()]
      const { own, stock } = second.store.get()
      first.act(ASSIGNMENTS.chooseRow, 1)
      for (const action of Object.values(OWN_MUTATIONS)) first.act(action, 1)
      await world.settle()
      const { chosen, plans } = second.store.get()
      expect([plans.map(({ name }) => name), chosen === plans[1]]).to.eql([['free', 'pro'], true])
      expect([own.price, stock.get(1)]).to.eql([101, 1])
    })
  })

describe('a synced MobX store', () => {
  let world
  useWorld((newWorld) => {
    world = newWorld
  })

  async function open(store) {
    const tab = world.open()
    Object.assign(tab, { store, sync: syncMobx(tab.client, 'test', store) })
    await world.advance(ANSWER_MS)
    return tab
  }

  it('keeps a nested store that began with other data, and empties that same one at a clear', async () => {
    class Cart {
      items = []
      constructor(openedAt) {
        this.openedAt = openedAt
        makeAutoObservable(this)
      }
      add = (item) => this.items.push(item)
    }
    const carts = [new Cart(1), new Cart(2)]
    const [first, second] = [
      await open(observable({ cart: carts[0] })),
      await open(observable({ cart: carts[1] })),
    ]
    carts[1].add('tea')
    await world.settle()
    expect([[...carts[0].items], second.store.cart === carts[1]]).to.eql([['tea'], true])
    first.sync.clear()
    await world.settle()
    expect(carts.map(({ items }) => items.length)).to.eql([0, 0])
  })

  it('keeps the instances that each tab has made for one record, with the functions that are bound to them', async () => {
    class Todo {
      constructor(id, isDone = false) {
        makeAutoObservable(Object.assign(this, { id, isDone }))
      }
      toggle = () => (this.isDone = !this.isDone)
    }
    const tabs = [await open(observable({ todos: [] })), await open(observable({ todos: [] }))]
    for (const { store } of tabs) runInAction(() => (store.todos = [new Todo(1)]))
    await world.settle()
    for (const [index, { store }] of [...tabs, ...tabs].entries()) {
      store.todos[0].toggle()
      await world.settle()
      expect(tabs.map(({ store }) => store.todos[0].isDone)).to.eql(Array(2).fill(index % 2 === 0))
    }
  })

  it("does not take an action's result for the keys to write", async () => {
    const { store, sync } = await open(observable({ name: 'cart', items: [] }))
    const add = async (name) => {
      await null
      runInAction(() => store.items.push({ id: 1, name }))
      return { id: 1, name }
    }
    sync.update(() => add('tea'))
    sync.update(({ items }) => items[0])
    await world.settle()
    expect(dataOf(store)).to.eql({ name: 'cart', items: [{ id: 1, name: 'tea' }] })
  })

  it('watches the copy of an instance that was replaced', async () => {
    const make = () => observable({ plan: makeAutoObservable(new Plan('free', 0)) })
    const [first, second] = [await open(make()), await open(make())]
    runInAction(() => (first.store.plan = makeAutoObservable(new Plan('pro', 9))))
    await world.settle()
    let shown
    const stop = autorun(() => (shown = second.store.plan.label))
    runInAction(() => second.store.plan.price++)
    stop()
    expect(shown).to.equal('pro at 10')
  })

  it('reports a new value that is all in private fields', async () => {
    class Money {
      #cents
      constructor(cents) {
        this.#cents = cents
      }
      toJSON() {
        return this.#cents
      }
    }
    const tab = await open(observable({ price: new Money(0) }))
    expect(tab.errors).to.eql([])
    runInAction(() => (tab.store.price = new Money(5)))
    await world.settle()
    expect(tab.errors).to.eql(['bad-message'])
  })
})
