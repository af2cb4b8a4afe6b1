import { complaintsIn, serveApp } from '../support/apps.js'
import { expect, range, test, until } from '../support/fixtures.js'

/**
 * Each app makes a store with a count, a list and a nested function, and defines:
 * - `sync`, which is the adapter's result;
 * - `add` and `push`, which change the count and the list;
 * - `read`, which returns the count, the list and the nested function's result;
 * - `watch`, which is the library's own way to subscribe to changes.
 */
const apps = {
  zustand: `
    import { createStore } from 'zustand/vanilla'
    import { syncZustand } from 'station-client/zustand'
    const store = createStore((set) => ({ count: 0, cart: { items: [], tabName }, add: () => set(({ count }) => ({ count: count + 1 })) }))
    const sync = syncZustand(station, 'test', store)
    const add = () => store.getState().add()
    const push = (item) => store.setState(({ cart }) => ({ cart: { ...cart, items: [...cart.items, item] } }))
    const read = ({ count, cart } = store.getState()) => [count, cart.items, cart.tabName()]
    const watch = store.subscribe`,
  redux: `
    import { configureStore, createSlice } from '@reduxjs/toolkit'
    import { combineReducers } from 'redux'
    import { syncRedux } from 'station-client/redux'
    const cart = createSlice({ name: 'cart', initialState: { items: [], tabName }, reducers: { push: ({ items }, { payload }) => { items.push(payload) } } })
    const reducer = { count: (count = 0, { type }) => count + (type === 'add'), cart: cart.reducer }
    const store = configureStore({ reducer, middleware: (all) => all({ serializableCheck: false }), enhancers: (all) => all().concat(syncRedux(station, 'test')) })
    store.replaceReducer(combineReducers(reducer))
    const { sync, subscribe: watch } = store
    const add = () => store.dispatch({ type: 'add' })
    const push = (item) => store.dispatch(cart.actions.push(item))
    const read = ({ count, cart } = store.getState()) => [count, cart.items, cart.tabName()]`,
  pinia: `
    import { createPinia, defineStore } from 'pinia'
    import { ref, watchEffect } from 'vue'
    import { syncPinia } from 'station-client/pinia'
    const store = defineStore('test', () => {
      const count = ref(0)
      return { count, cart: ref({ items: [], tabName }), add: () => count.value++ }
    })(createPinia())
    const sync = syncPinia(station, 'test', store)
    const { add } = store
    const push = (item) => store.cart.items.push(item)
    const read = () => [store.count, [...store.cart.items], store.cart.tabName()]
    const watch = watchEffect`,
  vue: `
    import { computed, ref, watchEffect } from 'vue'
    import { syncVue } from 'station-client/vue'
    const [count, cart] = [ref(0), ref({ items: [], tabName })]
    const sync = syncVue(station, 'test', { count, cart, twice: computed(() => 2 * count.value) })
    const add = () => count.value++
    const push = (item) => cart.value.items.push(item)
    const read = () => [count.value, [...cart.value.items], cart.value.tabName()]
    const watch = watchEffect`,
  jotai: `
    import { atom, createStore } from 'jotai/vanilla'
    import { syncJotai } from 'station-client/jotai'
    const [count, cart, store] = [atom(0), atom({ items: [], tabName }), createStore()]
    const sync = syncJotai(station, 'test', { count, cart }, { store })
    const add = () => store.set(count, (count) => count + 1)
    const push = (item) => store.set(cart, (cart) => ({ ...cart, items: [...cart.items, item] }))
    const read = () => [store.get(count), store.get(cart).items, store.get(cart).tabName()]
    const watch = (listener) => [count, cart].forEach((atom) => store.sub(atom, listener))`,
  mobx: `
    import { autorun, makeAutoObservable } from 'mobx'
    import { syncMobx } from 'station-client/mobx'
    class Cart {
      items = []
      constructor() { makeAutoObservable(this) }
      push(item) { this.items.push(item) }
      tabName() { return tabName() }
    }
    const store = makeAutoObservable({ count: 0, cart: new Cart(), add() { this.count++ }, get twice() { return 2 * this.count } })
    const { cart } = store
    const sync = syncMobx(station, 'test', store)
    const add = () => store.add()
    const push = (item) => cart.push(item)
    const read = () => [store.twice / 2, [...cart.items], cart.tabName()]
    const watch = autorun`,
  valtio: `
    import { proxy, snapshot, subscribe } from 'valtio/vanilla'
    import { proxySet } from 'valtio/vanilla/utils'
    import { syncValtio } from 'station-client/valtio'
    const store = proxy({ count: 0, cart: { items: proxySet(), tabName }, get twice() { return 2 * this.count } })
    const sync = syncValtio(station, 'test', store)
    const add = () => store.count++
    const push = (item) => store.cart.items.add(item)
    const read = ({ twice, cart } = snapshot(store)) => [twice / 2, [...cart.items], cart.tabName()]
    const watch = (listener) => subscribe(store, listener)`,
}

for (const [name, code] of Object.entries(apps))
  test(`${name}: three tabs converge, keep their functions and fall silent`, async ({
    context,
    site,
    server,
    visit,
  }) => {
    const complaints = complaintsIn(context)
    const main = `
      import { StationClient } from 'station-client'
      const station = new StationClient('${server.url}')
      const tabName = () => location.search
      ${code}
      const app = (window.app = { station, sync, add, push, notes: 0, marks: 0, shown: read() })
      watch(() => { app.shown = read() })
      station.extend('state:test', { heard: () => app.notes++ })
      station.addEventListener('message', () => app.marks++)`
    const address = await serveApp(site, { 'main.js': main })
    const tabs = []
    const open = async () => {
      tabs.push(await visit(`${address}?${tabs.length}`))
      await tabs.at(-1).evaluate(() => app.sync.ready)
    }
    const inAll = (read) => Promise.all(tabs.map((tab) => tab.evaluate(read)))
    const allShow = (...data) =>
      until(() => inAll(() => app.shown)).toEqual(tabs.map((_, index) => [...data, `?${index}`]))
    /**
     * Returns how many notes each tab has received, once all are delivered. Each tab relays a mark twice, and any
     * echo of a write would arrive before the second round of marks.
     */
    const settledNoteCounts = async () => {
      for (let round = 0; round < 2; round++) {
        const marks = await inAll(() => app.marks)
        await inAll(() => app.station.relay('mark', { local: true }))
        await until(() => inAll(() => app.marks)).toEqual(marks.map((count) => count + tabs.length - 1))
      }
      return inAll(() => app.notes)
    }

    await open()
    await tabs[0].evaluate(() => {
      app.add()
      app.push('tea')
    })
    await open()
    await open()
    await allShow(1, ['tea'])

    const before = await settledNoteCounts()
    await Promise.all([
      tabs[1].evaluate(() => {
        app.add()
      }),
      tabs[2].evaluate(() => {
        app.push('jam')
      }),
    ])
    await allShow(2, ['tea', 'jam'])
    await tabs[0].evaluate(() => {
      app.push('oats')
    })
    await allShow(2, ['tea', 'jam', 'oats'])
    expect(await settledNoteCounts()).toEqual(before.map((count) => count + 2))

    await tabs[0].evaluate(() => {
      app.sync()
      app.add()
    })
    await settledNoteCounts()
    expect([await inAll(() => app.shown[0]), complaints]).toEqual([[3, ...range(2).fill(2)], []])
  })
