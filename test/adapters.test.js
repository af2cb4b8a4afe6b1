import { expect } from '@open-wc/testing'
import { combineSlices, configureStore, createSlice } from '@reduxjs/toolkit'
import { atom } from 'jotai/vanilla'
import { makeAutoObservable, observable, runInAction } from 'mobx'
import { createPinia, defineStore } from 'pinia'
import { effectScope, reactive, ref, shallowRef, watchEffect } from 'vue'
import { createStore } from 'zustand/vanilla'
import { syncJotai } from '../src/adapters/jotai.ts'
import { syncMobx } from '../src/adapters/mobx.ts'
import { syncPinia } from '../src/adapters/pinia.ts'
import { syncRedux } from '../src/adapters/redux.ts'
import { syncValtio } from '../src/adapters/valtio.ts'
import { syncVue } from '../src/adapters/vue.ts'
import { syncZustand } from '../src/adapters/zustand.ts'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { sharedState } from '../src/features/state/shared-state.ts'
import { useWorld } from './support/state-world.js'
import { range } from './support/world.js'

describe('an adapter', () => {
  let world
  useWorld((newWorld) => {
    world = newWorld
  })
  const settle = () => world.advance(ANSWER_MS)

  /** Opens two members, and returns the synced store that `make` has made for each. */
  async function openPair(make) {
    const stores = range(2).map(() => make(world.open().client))
    await settle()
    return stores
  }
  const synced = (sync, make) => (client) => {
    const store = make()
    sync(client, 'test', store)
    return store
  }

  class Session {
    user = undefined
    constructor() {
      makeAutoObservable(this)
    }
  }
  const sessions = {
    'Vue refs': synced(syncVue, () => reactive({ user: ref() })),
    'a Pinia setup store': synced(syncPinia, () => defineStore('a', () => ({ user: ref() }))(createPinia())),
    'a MobX class': synced(syncMobx, () => new Session()),
  }
  for (const [name, make] of Object.entries(sessions))
    it(`follows a field of ${name} to undefined and back`, async () => {
      const [first, second] = await openPair(make)
      for (const user of ['ann', undefined, 'bob']) {
        runInAction(() => {
          first.user = user
        })
        await settle()
        expect([second.user, 'user' in second]).to.eql([user, true])
      }
      expect(world.tabs[1].errors).to.eql([])
    })

  it('refills what a page made with reactive(), and changes no constant that a ref holds', async () => {
    const themes = { light: { ink: 'black' }, dark: { ink: 'white' } }
    const use = defineStore('a', () => ({ items: reactive(['old', 'older']), theme: ref(themes.light) }))
    const [first, second] = await openPair(synced(syncPinia, () => use(createPinia())))
    first.items.splice(0, 2, 'tea')
    first.theme = themes.dark
    await settle()
    second.items.push('jam')
    await settle()
    expect([[...first.items], second.theme.ink, themes.light.ink]).to.eql([['tea', 'jam'], 'white', 'black'])
  })

  it("sends a Vue store's last change as its component unmounts, and reports one that a close() cuts off", async () => {
    const scopes = []
    const [first, second] = await openPair((client) => {
      const scope = effectScope()
      scopes.push(scope)
      return scope.run(() => sessions['Vue refs'](client))
    })
    first.user = 'last'
    scopes[0].stop()
    await settle()
    expect(second.user).to.equal('last')
    second.user = 'lost'
    world.tabs[1].client.close()
    await settle()
    expect([world.tabs[1].errors, world.tabs[1].lastError.data]).to.eql([['closed'], { user: 'lost' }])
  })

  it("keeps MobX's nested computed fields, deletes its added keys, and shares no reference to the store", async () => {
    const [first, second] = await openPair(
      synced(syncMobx, () => {
        const store = observable({
          cart: {
            tea: 0,
            get twice() {
              return 2 * this.tea
            },
          },
          jam: 0,
        })
        store.cart.root = store
        return store
      }),
    )
    runInAction(() => {
      first.added = 1
      first.cart.tea++
    })
    runInAction(() => second.jam++)
    await settle()
    expect([second.cart.twice, first.jam, second.cart.root === second, second.added]).to.eql([2, 1, true, 1])
    runInAction(() => delete first.added)
    await settle()
    expect(Object.keys(second)).to.eql(['cart', 'jam'])
  })

  it("gives a Redux slice that is loaded later the group's value", async () => {
    const cart = createSlice({
      name: 'cart',
      initialState: [],
      reducers: { add: (items, { payload }) => [...items, payload] },
    })
    const [first, second] = await openPair((client) => {
      const reducer = combineSlices({ page: (page = 1) => page })
      const store = configureStore({ reducer, enhancers: (all) => all().concat(syncRedux(client, 'test')) })
      const load = () => {
        reducer.inject(cart)
        store.dispatch({ type: 'loaded' })
      }
      return { ...store, load }
    })
    first.load()
    first.dispatch(cart.actions.add('tea'))
    await settle()
    second.load()
    await settle()
    expect([first.getState().cart, second.getState().cart]).to.eql([['tea'], ['tea']])
  })

  it('makes Vue show the new content of a Map in a shallow ref', async () => {
    const [first, second] = await openPair(
      synced(syncVue, () => ({ stock: shallowRef(new Map([['tea', 1]])) })),
    )
    let shown
    const stop = watchEffect(() => {
      shown = second.stock.value.get('tea')
    })
    first.stock.value = new Map([['tea', 2]])
    await settle()
    stop()
    expect(shown).to.equal(2)
  })

  it('refuses what its library would not watch, and says what it takes', () => {
    const { client } = world.open()
    const cases = [
      { sync: syncVue, cure: /object of refs/, invalid: [ref({ count: 0 })] },
      { sync: syncJotai, cure: /writable atoms/, invalid: [atom(0), { twice: atom(() => 2) }] },
      { sync: syncMobx, cure: /makeAutoObservable/, invalid: [observable.map()] },
      { sync: syncValtio, cure: /proxy\(\)/ },
      { sync: syncPinia, cure: /useCart\(\) and not/, invalid: [defineStore('a', {})] },
      { sync: syncZustand, cure: /useCart and not/ },
    ]
    for (const { sync, cure, invalid = [] } of cases)
      for (const store of [undefined, { count: 0 }, ...invalid])
        expect(() => sync(client, 'test', store))
          .to.throw(cure)
          .with.property('code', 'bad-option')
  })

  it("takes nothing that a store had loaded into the element's next group", async () => {
    const element = Object.assign(new EventTarget(), { client: world.open({ group: 'ann' }).client })
    const store = createStore(() => ({ cart: [] }))
    store.setState({ cart: ['ann'] })
    const refs = { draft: ref('ann') }
    syncZustand(element, 'test', store)
    syncVue(element, 'test', refs, { pick: ['draft'] })
    const bob = sharedState(world.open({ group: 'bob' }).client, 'test', {})
    await settle()
    element.client = world.open({ group: 'bob' }).client
    element.dispatchEvent(new Event('clientchange'))
    await settle()
    expect([store.getState(), bob.get()]).to.eql([{ cart: [] }, {}])
  })
})
