import { expect } from '@open-wc/testing'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { sharedState } from '../src/features/state/shared-state.ts'
import { useWorld } from './support/state-world.js'

describe('versions of a state', () => {
  let world, migrations
  useWorld((newWorld) => {
    world = newWorld
    migrations = []
  })

  const VERSIONS = {
    0: { initial: { tags: 'default', name: '' } },
    1: { initial: { tags: 'default', name: '' } },
    2: {
      initial: { tags: [], name: '', added: true },
      migrate(state, from) {
        migrations.push(from)
        return { ...state, tags: state.tags.split(',') }
      },
    },
  }
  function start(version, options, clientOptions) {
    const { initial, migrate } = VERSIONS[version]
    const tab = world.open(clientOptions)
    tab.state = sharedState(tab.client, 'test', initial, { version, migrate, ...options })
    tab.firstState = tab.state.get()
    return tab
  }
  async function open(...args) {
    const tab = start(...args)
    await world.advance(2 * ANSWER_MS)
    return tab
  }
  async function set(tab, patch) {
    tab.state.set(patch)
    await world.settle()
    return tab
  }
  const MIGRATED = { tags: ['a', 'b'], name: '', added: true }

  for (const from of [0, 1])
    it(`start from an open tab of version ${from}, once, and then never write into each other`, async () => {
      const old = await set(await open(from), { tags: 'a,b' })
      const first = await open(2)
      expect(first.state.get()).to.eql(MIGRATED)
      await set(old, { tags: 'c' })
      await set(first, { name: 'new' })
      const second = await open(2)
      expect([old, first, second].map(({ state }) => state.get())).to.eql([
        { tags: 'c', name: '' },
        ...Array(2).fill({ ...MIGRATED, name: 'new' }),
      ])
      expect([migrations, world.tabs.flatMap(({ errors }) => errors)]).to.eql([[from], []])
    })

  it('apply an early write to the migrated state', async () => {
    await set(await open(1), { tags: 'a,b' })
    const tab = start(2)
    tab.state.set(({ tags }) => ({ tags: [...tags, 'c'] }))
    await world.settle()
    expect(tab.state.get().tags).to.eql(['a', 'b', 'c'])
  })

  it('migrate what was saved before the first get(), keep its deletions, and are not undone by an old tab', async () => {
    const persist = { persist: true }
    const old = await set(await open(1, persist), { tags: 'a,b', name: undefined })
    const tab = await open(2, persist)
    await set(old, { tags: 'later' })
    for (const { client } of [old, tab]) client.close()
    const expected = { tags: ['a', 'b'], added: true }
    expect([tab.firstState, (await open(2, persist)).firstState, migrations]).to.eql([
      expected,
      expected,
      [1],
    ])
    expect((await open(1, persist)).firstState).to.eql({ tags: 'later' })
  })

  it("wait for an open tab's starting values, if the saved keys alone cannot be migrated", async () => {
    await set(await open(1, { persist: true }), { name: 'ann' })
    const tab = await open(2, { persist: true })
    expect([tab.state.get(), tab.errors]).to.eql([{ tags: ['default'], name: 'ann', added: true }, []])
  })

  it('take the newest of several older versions', async () => {
    await set(await open(0), { tags: 'oldest' })
    await set(await open(1), { tags: 'a,b' })
    expect([(await open(2)).state.get(), migrations]).to.eql([MIGRATED, [1]])
  })

  it('migrate what merge has made of concurrent writes', async () => {
    const options = { merge: (older, newer) => `${older},${newer}` }
    const tabs = [await open(1, options), await open(1, options)]
    tabs.forEach(({ state }, index) => state.set({ tags: 'ab'[index] }))
    await world.settle()
    expect((await open(2, options)).state.get()).to.eql(MIGRATED)
  })

  it('do not merge the same migration from two tabs that open at once', async () => {
    await set(await open(1), { tags: 'a,b' })
    const options = { merge: (older, newer) => [...older, ...newer] }
    const tabs = [start(2, options), start(2, options)]
    await world.advance(2 * ANSWER_MS)
    expect(tabs.map(({ state }) => state.get())).to.eql([MIGRATED, MIGRATED])
  })

  for (const [how, migrate] of Object.entries({ throws: () => null.oops, 'returns nothing': () => {} }))
    it(`report a migrate that ${how}, and leave the older data for a release that mends it`, async () => {
      const old = await set(await open(1, { persist: true }), { tags: 'a,b' })
      old.client.close()
      const broken = await open(2, { persist: true, migrate })
      expect([broken.state.get(), broken.errors]).to.eql([VERSIONS[2].initial, ['bad-option']])
      broken.client.close()
      expect((await open(2, { persist: true })).firstState).to.eql(MIGRATED)
    })

  it('start from initial without migrate', async () => {
    await set(await open(1), { tags: 'a,b' })
    expect((await open(2, { migrate: undefined })).state.get()).to.eql(VERSIONS[2].initial)
  })

  it("remove a deleted key from the older version's storage, and are all cleared together", async () => {
    const old = await set(await open(1, { persist: true }), { tags: 'a,b', token: 'secret' })
    const tab = await set(await open(2, { persist: true }), { token: undefined })
    expect(Object.values(localStorage).join()).not.to.include('secret')
    tab.state.clear()
    await world.settle()
    expect([old.state.get(), localStorage.length]).to.eql([VERSIONS[1].initial, 0])
  })

  it("stay apart across devices, and a late migration loses to the new version's writes", async () => {
    const options = { persist: true, station: true }
    const [home, phone] = [
      await open(1, options, { group: 'home' }),
      await open(1, options, { group: 'phone' }),
    ]
    await set(home, { tags: 'a,b' })
    home.client.close()
    const newHome = await set(await open(2, options, { group: 'home' }), { tags: ['c'] })
    await set(phone, { name: 'ann' })
    expect([phone.state.get().tags, newHome.state.get().name]).to.eql(['a,b', ''])
    phone.client.close()
    const newPhone = await open(2, options, { group: 'phone' })
    expect([newHome.state.get(), newPhone.state.get()]).to.eql(
      Array(2).fill({ tags: ['c'], name: 'ann', added: true }),
    )
  })

  it('must be whole numbers', () => {
    for (const version of ['2', -1, 1.5])
      expect(() => start(1, { version })).to.throw('version must be a whole number')
  })
})
