import { expect } from '@open-wc/testing'
import { configureStore } from '@reduxjs/toolkit'
import { createStore as createJotaiStore } from 'jotai/vanilla'
import { atomWithStorage } from 'jotai/vanilla/utils'
import { combineReducers } from 'redux'
import { persistReducer, persistStore } from 'redux-persist'
import reduxStorage from 'redux-persist/es/storage/index.js'
import { createJSONStorage, persist } from 'zustand/middleware'
import { createStore } from 'zustand/vanilla'
import { syncJotai } from '../src/adapters/jotai.ts'
import { syncRedux } from '../src/adapters/redux.ts'
import { syncZustand } from '../src/adapters/zustand.ts'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { LOAD_MS } from '../src/features/state/own-storage.ts'
import { useWorld } from './support/state-world.js'
import { track } from './support/world.js'

const toList = (state) =>
  state && { ...state, tags: typeof state.tags === 'string' ? state.tags.split(',') : state.tags }
const initialOf = (version) => ({ tags: version === 2 ? [] : '', menu: false })

/** Each makes an app that saves `tags` and not `menu`. Version 1 has the tags in a string, and version 2 in a list. */
const APPS = {
  Zustand(station, version, options) {
    const config = { name: 'app', version, migrate: toList, partialize: ({ tags }) => ({ tags }), ...options }
    const store = createStore(persist(() => initialOf(version), config))
    return { store, sync: syncZustand(station, 'test', store), get: store.getState, set: store.setState }
  },
  'redux-persist'(station, version, { isLate } = {}) {
    const reducer = (state = initialOf(version), { patch }) => (patch ? { ...state, ...patch } : state)
    const migrate = async (state) => (version === 2 ? toList(state) : state)
    const config = { key: 'app', version, migrate, storage: reduxStorage, whitelist: ['tags'], timeout: 0 }
    return reduxApp(station, persistReducer(config, reducer), isLate)
  },
}

function reduxApp(station, reducer, isLate) {
  const enhancers = (all) => all({ autoBatch: false }).concat(syncRedux(station, 'test'))
  const store = configureStore({ reducer, middleware: () => [], enhancers })
  const app = {
    store,
    sync: store.sync,
    get: () => ({ tags: store.getState().tags, menu: store.getState().menu }),
    set: (patch) => store.dispatch({ type: 'patch', patch }),
    load: () => (app.persistor = persistStore(store)),
  }
  if (!isLate) app.load()
  return app
}

describe('a store that saves itself', () => {
  let world
  const apps = []
  useWorld((newWorld) => {
    world = newWorld
  })
  // redux-persist saves on a real timer, which must not outlive its test.
  afterEach(async () => {
    await settle()
    apps.length = 0
    localStorage.clear()
  })

  async function settle() {
    for (let round = 0; round < 2; round++) {
      await world.advance(ANSWER_MS)
      for (const { persistor } of apps) await persistor?.flush()
    }
  }
  const elementIn = (group) => Object.assign(new EventTarget(), { client: world.open({ group }).client })
  async function open(makeApp, version, { group, ...options } = {}) {
    const element = elementIn(group)
    const app = Object.assign(makeApp(element, version, options), { element, tab: world.tabs.at(-1) })
    apps.push(app)
    await settle()
    return app
  }
  async function set(app, patch) {
    app.set(patch)
    await settle()
    return app
  }
  async function moveTo(app, group) {
    app.element.client = world.open({ group }).client
    app.element.dispatchEvent(new Event('clientchange'))
    await settle()
  }
  const close = (app) => app.element.client.close()

  for (const [name, makeApp] of Object.entries(APPS))
    describe(name, () => {
      it('is shared, and outlives a reload', async () => {
        const [first, second] = [await open(makeApp, 1), await open(makeApp, 1)]
        await set(second, { tags: 'a,b', menu: true })
        expect(first.get()).to.eql({ tags: 'a,b', menu: true })
        for (const app of [first, second]) close(app)
        expect((await open(makeApp, 1)).get()).to.eql({ tags: 'a,b', menu: false })
      })

      it('keeps its migrated data beside a tab of the older version, and through a reload', async () => {
        const old = await set(await open(makeApp, 1), { tags: 'a,b', menu: true })
        const app = await open(makeApp, 2)
        expect(app.get()).to.eql({ tags: ['a', 'b'], menu: true })
        await set(old, { tags: 'old' })
        await set(app, { tags: ['a', 'b', 'c'] })
        expect([old.get().tags, app.get().tags]).to.eql(['old', ['a', 'b', 'c']])
        close(app)
        expect((await open(makeApp, 2)).get().tags).to.eql(['a', 'b', 'c'])
        expect(world.tabs.flatMap(({ errors }) => errors)).to.eql([])
      })

      it('is not overwritten by a page that comes back from the cache', async () => {
        const cached = await set(await open(makeApp, 1), { tags: 'stale' })
        cached.tab.raise('freeze')
        close(await set(await open(makeApp, 1), { tags: 'fresh' }))
        const app = await open(makeApp, 1)
        cached.tab.raise('resume')
        await settle()
        expect([app.get().tags, cached.get().tags]).to.eql(['fresh', 'fresh'])
      })

      it("drops the first user's data when the group changes, and goes on saving", async () => {
        const app = await set(await open(makeApp, 1, { group: 'ann' }), { tags: 'private' })
        await moveTo(app, 'bob')
        expect([app.get().tags, Object.values(localStorage).join().includes('private')]).to.eql(['', false])
        close(await set(app, { tags: 'own' }))
        expect((await open(makeApp, 1, { group: 'bob' })).get().tags).to.equal('own')
      })

      it("does not give the next user's page what the first user's tab has saved", async () => {
        const ann = await set(await open(makeApp, 1, { group: 'ann' }), { tags: 'private' })
        const bob = await open(makeApp, 1, { group: 'bob' })
        expect([ann.get().tags, bob.get().tags]).to.eql(['private', ''])
      })

      it("does not migrate the first user's copy into the next user's group", async () => {
        const oldBob = await set(await open(makeApp, 1, { group: 'bob' }), { menu: true })
        close(await set(await open(makeApp, 2, { group: 'ann' }), { tags: ['private'] }))
        const bob = await open(makeApp, 2, { group: 'bob' })
        expect([bob.get().tags.join(), bob.get().menu, oldBob.get().tags]).to.eql(['', true, ''])
      })

      it("leaves a user's copy alone on a page with no group, and still knows whose it is", async () => {
        close(await set(await open(makeApp, 1, { group: 'ann' }), { tags: 'private' }))
        close(await set(await open(makeApp, 1), { menu: true }))
        const [ann, bob] = [
          await open(makeApp, 1, { group: 'ann' }),
          await open(makeApp, 1, { group: 'bob' }),
        ]
        expect([ann.get().tags, bob.get().tags]).to.eql(['private', ''])
      })

      it('takes what was saved before a login along', async () => {
        close(await set(await open(makeApp, 1), { tags: 'cart' }))
        expect((await open(makeApp, 1, { group: 'ann' })).get().tags).to.equal('cart')
      })
    })

  it("waits for Zustand's late load, which then does not overwrite the group", async () => {
    const first = await set(await open(APPS.Zustand, 1), { tags: 'new' })
    localStorage.setItem('app', '{"state":{"tags":"old"},"version":1}')
    const second = await open(APPS.Zustand, 1, { skipHydration: true })
    await second.store.persist.rehydrate()
    await settle()
    expect([first.get().tags, second.get().tags]).to.eql(['new', 'new'])
  })

  it("uses Zustand's migration where the new tab has no copy of its own", async () => {
    await set(await open(APPS.Zustand, 1), { tags: 'a,b' })
    const storage = createJSONStorage(() => ({ getItem: () => null, setItem() {} }))
    expect((await open(APPS.Zustand, 2, { storage })).get().tags).to.eql(['a', 'b'])
  })

  it("starts all the same if Zustand's load fails", async () => {
    await set(await open(APPS.Zustand, 1), { tags: 'a' })
    localStorage.setItem('app', '{damaged')
    const app = await open(APPS.Zustand, 1)
    await world.advance(LOAD_MS)
    expect(app.get().tags).to.equal('a')
  })

  it("opens redux-persist's gate at once when persistStore is called late, and says if it never is", async () => {
    await set(await open(APPS['redux-persist'], 1), { tags: 'a', menu: true })
    const late = await open(APPS['redux-persist'], 1, { isLate: true })
    const ready = track(late.sync.ready)
    await world.advance(LOAD_MS)
    expect(ready.outcome).to.equal('pending')
    late.load()
    await settle()
    expect([late.persistor.getState().bootstrapped, ready.outcome, late.get()]).to.eql([
      true,
      undefined,
      { tags: 'a', menu: true },
    ])
    expect(late.tab.errors).to.eql(['bad-option'])
  })

  it('goes on saving a slice with its own persistReducer after another tab has replaced it', async () => {
    const user = (state = { id: 0 }, { patch }) => patch ?? state
    const config = { key: 'user', storage: reduxStorage, timeout: 0 }
    const makeApp = (station) => reduxApp(station, combineReducers({ user: persistReducer(config, user) }))
    const [first, second] = [await open(makeApp), await open(makeApp)]
    await set(first, { id: 1 })
    await set(second, { id: 2 })
    expect([first.store.getState().user.id, JSON.parse(localStorage['persist:user']).id]).to.eql([2, '2'])
  })

  for (const getOnInit of [true, false])
    it(`resets Jotai's atomWithStorage for the next user (getOnInit: ${getOnInit})`, async () => {
      localStorage.setItem('tags', '"private"')
      const makeApp = (station) => {
        const [tags, store] = [atomWithStorage('tags', '', undefined, { getOnInit }), createJotaiStore()]
        return { sync: syncJotai(station, 'test', { tags }, { store }), get: () => store.get(tags) }
      }
      const app = await open(makeApp, 0, { group: 'ann' })
      expect(app.get()).to.equal('private')
      await moveTo(app, 'bob')
      expect([app.get(), localStorage.getItem('tags') ?? '""']).to.eql(['', '""'])
      app.sync()
    })
})
