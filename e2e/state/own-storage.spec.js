import { serveApp } from '../support/apps.js'
import { expect, test, until } from '../support/fixtures.js'

/** Each app saves `tags`, and defines `sync`, `read` and `write`. Version 1 has a string there, and version 2 a list. */
const apps = {
  zustand: `
    import { persist } from 'zustand/middleware'
    import { createStore } from 'zustand/vanilla'
    import { syncZustand } from 'station-client/zustand'
    const store = createStore(persist(() => ({ tags: empty }), { name: 'app', version, migrate }))
    const sync = syncZustand(station, 'test', store)
    const read = () => store.getState().tags
    const write = (tags) => store.setState({ tags })`,
  'redux-persist': `
    import { configureStore } from '@reduxjs/toolkit'
    import { combineReducers } from 'redux'
    import { persistReducer, persistStore } from 'redux-persist'
    import storage from 'redux-persist/es/storage'
    import { syncRedux } from 'station-client/redux'
    const slices = combineReducers({ tags: (tags = empty, action) => action.tags ?? tags })
    const reducer = persistReducer({ key: 'app', storage, version, migrate: async (saved) => migrate(saved) }, slices)
    const store = configureStore({ reducer, middleware: () => [], enhancers: (all) => all().concat(syncRedux(station, 'test')) })
    const persistor = new Promise((resolve) => setTimeout(() => resolve(persistStore(store)), 200))
    const { sync } = store
    const read = () => store.getState().tags
    const write = async (tags) => { store.dispatch({ type: 'write', tags }); await (await persistor).flush() }`,
  jotai: `
    import { createStore } from 'jotai/vanilla'
    import { atomWithStorage } from 'jotai/vanilla/utils'
    import { syncJotai } from 'station-client/jotai'
    const [tags, store] = [atomWithStorage('tags', empty, undefined, { getOnInit: true }), createStore()]
    const sync = syncJotai(station, 'test', { tags }, { store, version, migrate })
    const read = () => store.get(tags)
    const write = (value) => store.set(tags, value)`,
}

for (const [name, code] of Object.entries(apps))
  test(`${name}: a store that saves itself outlasts a deploy, an old tab, a reload and a change of user`, async ({
    site,
    visit,
  }) => {
    const main = `
      import 'station-client/element'
      const station = document.querySelector('station-client')
      const version = Number(location.search.slice(1))
      const empty = version === 2 ? [] : ''
      const migrate = (saved) => version === 2 && typeof saved?.tags === 'string' ? { ...saved, tags: saved.tags.split(',') } : saved
      ${code}
      window.app = { station, sync, read, write, errors: [], saves: 0 }
      station.addEventListener('error', ({ detail }) => app.errors.push(detail.message))
      addEventListener('storage', () => app.saves++)`
    const address = await serveApp(site, { 'main.js': main }, '<station-client group="ann"></station-client>')
    const ready = (tab) => tab.evaluate(() => app.sync.ready).then(() => tab)
    const open = (version) => visit(`${address}?${version}`).then(ready)
    const read = (tab) => tab.evaluate(() => app.read())
    /** Resolves once one of the `witnesses` has been told that storage has changed. */
    const write = async (tab, value, ...witnesses) => {
      const count = async () =>
        (await Promise.all(witnesses.map((each) => each.evaluate(() => app.saves)))).reduce((a, b) => a + b)
      const saves = await count()
      await tab.evaluate((value) => app.write(value), value)
      await until(count).toBeGreaterThan(saves)
    }

    const [old, otherOld] = [await open(1), await open(1)]
    // Both tabs save this value, and only the one whose save comes second is told.
    await write(old, 'a,b', otherOld, old)
    await until(() => read(otherOld)).toBe('a,b')
    const [first, second] = [await open(2), await open(2)]
    expect(await read(second)).toEqual(['a', 'b'])
    await write(old, 'stale', first)
    expect(await read(first)).toEqual(['a', 'b'])
    await write(first, ['c'], old)
    await second.reload()
    expect([await read(await ready(second)), await read(old)]).toEqual([['c'], 'stale'])

    await second.evaluate(() => {
      app.station.group = 'bob'
    })
    await until(() => read(second)).toEqual([])
    await write(first, ['private'], second)
    expect([await read(second), await read(first)]).toEqual([[], ['private']])
    for (const tab of [old, first, second]) expect(await tab.evaluate(() => app.errors)).toEqual([])
  })
