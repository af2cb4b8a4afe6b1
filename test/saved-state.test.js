import { expect } from '@open-wc/testing'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { KEPT_DELETIONS } from '../src/features/state/registers.ts'
import { RETRY_MS } from '../src/features/state/storage/saved-state.ts'
import { sharedState } from '../src/features/state/shared-state.ts'
import { useWorld } from './support/state-world.js'
import { range } from './support/world.js'

const KEY = 'station-client/state/8713e8dd38aa2818/test'
const SPARE_KEY = 'station-client/spare-state/8713e8dd38aa2818/test/900-a'
/** Users have stored items like this one, under keys like those above. Never change either to suit a new release. */
const FORMAT_1 = String.raw`{"version":1,"cells":[{"key":"count","clock":900,"by":"a","floor":899,"value":"[7]"},{"key":"text","clock":901,"by":"a","floor":900},{"key":"rich","clock":902,"by":"b","floor":0,"seen":[["a",800]],"value":"[{\"when\":1,\"map\":2,\"big\":5,\"none\":-1},[\"Date\",\"1970-01-01T00:00:00.005Z\"],[\"Map\",3,4],\"a\",1,[\"BigInt\",\"9\"]]"}]}`
const PREFIX = 'station-client/state-2/8713e8dd38aa2818/test/'
/** The same state in format 2. Never change this either. */
const FORMAT_2 = {
  [`${PREFIX}0`]: '{"history":[900,0],"cleared":0}',
  [`${PREFIX}0/900-a/count`]: '{"floor":899,"value":"[7]"}',
  [`${PREFIX}0/901-a/text`]: '{"floor":900}',
  [`${PREFIX}0/902-b/rich`]: String.raw`{"floor":0,"seen":[["a",800]],"value":"[{\"when\":1,\"map\":2,\"big\":5,\"none\":-1},[\"Date\",\"1970-01-01T00:00:00.005Z\"],[\"Map\",3,4],\"a\",1,[\"BigInt\",\"9\"]]"}`,
}
const STATE = { count: 7, rich: { when: new Date(5), map: new Map([['a', 1]]), big: 9n, none: undefined } }

const allStored = () => Object.entries(localStorage).join()

/** Fills the storage, but for about `room` characters. */
function fillStorage(room = 0) {
  localStorage.setItem('room', 'x'.repeat(room))
  for (let size = 2 ** 22, n = 0; size >= 1; n++) {
    try {
      localStorage.setItem(n, 'x'.repeat(size))
    } catch {
      size /= 2
    }
  }
  localStorage.removeItem('room')
}

describe('persist', () => {
  let world
  useWorld((newWorld) => {
    world = newWorld
  })

  async function open({ group, ...options } = {}, initial = { count: 0, text: 'default' }) {
    const tab = world.open({ group })
    tab.state = sharedState(tab.client, 'test', initial, { persist: true, ...options })
    tab.firstState = tab.state.get()
    await world.advance(ANSWER_MS)
    return tab
  }
  async function writeAndClose(patch, options) {
    const tab = await open(options)
    tab.state.set(patch)
    tab.client.close()
    await world.settle()
    return tab
  }

  it('loads all of a format 1 item before the first get(), and moves it to format 2', async () => {
    localStorage.setItem(KEY, FORMAT_1)
    const { firstState, errors } = await open()
    expect([firstState, errors, { ...localStorage }]).to.eql([STATE, [], FORMAT_2])
  })

  it('loads all of format 2 before the first get(), and leaves it as it is', async () => {
    Object.assign(localStorage, FORMAT_2)
    const { firstState, errors } = await open()
    expect([firstState, errors, { ...localStorage }]).to.eql([STATE, [], FORMAT_2])
  })

  it('keeps format 1 if there is no room to move it, and still deletes from it', async () => {
    localStorage.setItem(KEY, FORMAT_1)
    fillStorage(100)
    const { firstState, errors } = await writeAndClose({ rich: undefined })
    expect([firstState, errors]).to.eql([STATE, []])
    expect(allStored()).not.to.include('BigInt')
    expect((await open()).firstState).to.eql({ count: 7 })
  })

  it('opens a format 1 item whose deletions have filled the storage', async () => {
    const deletions = range(30_000).map((n) => ({
      key: `row ${n}`,
      clock: 1000 + n,
      by: 'a',
      floor: 999 + n,
    }))
    localStorage.setItem(
      KEY,
      JSON.stringify({ version: 1, cells: [...JSON.parse(FORMAT_1).cells, ...deletions] }),
    )
    fillStorage()
    const { firstState, errors } = await writeAndClose({ count: 8 })
    expect([firstState, errors, localStorage.getItem(KEY)]).to.eql([STATE, [], null])
    expect((await open()).firstState).to.eql({ ...STATE, count: 8 })
  })

  it('keeps a large value of format 1 that cannot be moved, though the deletions beside it are forgotten', async () => {
    const deletions = range(3 * KEPT_DELETIONS).map((n) => ({
      key: `${n}`,
      clock: 1000 + n,
      by: 'a',
      floor: 999 + n,
    }))
    const large = { key: 'text', clock: 1500, by: 'a', floor: 1499, value: `["${'x'.repeat(3e6)}"]` }
    localStorage.setItem(KEY, JSON.stringify({ version: 1, cells: [large, ...deletions] }))
    for (const load of range(3))
      expect((await writeAndClose({})).firstState.text, `load ${load}`).to.have.length(3e6)
  })

  it('keeps writes and deletions, and neither defaults nor omitted keys', async () => {
    await writeAndClose({ added: new Set([1]), text: undefined, token: 'secret' }, { omit: ['token'] })
    expect(allStored()).not.to.match(/secret|count/)
    expect((await open({}, { count: 'new default', text: '' })).firstState).to.eql({
      count: 'new default',
      added: new Set([1]),
    })
    expect((await open({ group: 'other' })).firstState).to.eql({ count: 0, text: 'default' })
  })

  it("does not let an old saved copy overwrite the group's newer state", async () => {
    await writeAndClose({ count: 1, text: 'only saved' })
    const live = await open({ persist: false })
    live.state.set({ count: 2 })
    const restored = await open()
    expect([live.state.get(), restored.state.get()]).to.eql(Array(2).fill({ count: 2, text: 'only saved' }))
  })

  it("loads a spare item of format 1, and no other state's", async () => {
    localStorage.setItem(SPARE_KEY.replace('test/', 'test/more/'), FORMAT_1)
    expect((await writeAndClose({})).firstState).to.eql({ count: 0, text: 'default' })
    localStorage.setItem(SPARE_KEY, FORMAT_1)
    const { firstState, errors } = await open()
    expect([firstState.count, errors, localStorage.getItem(SPARE_KEY)]).to.eql([7, [], null])
  })

  it('merges what a tab of an earlier release saves later, except the keys that have been deleted', async () => {
    await writeAndClose({ mine: 1, gone: 1 })
    await writeAndClose({ count: undefined })
    localStorage.setItem(KEY, FORMAT_1)
    expect((await open()).firstState).to.eql({ mine: 1, gone: 1, rich: STATE.rich })
    expect(allStored()).not.to.include('[7]')
  })

  it('leaves no deleted or replaced value in storage', async () => {
    await writeAndClose({ token: 'secret', text: 'draft', count: 1 })
    await writeAndClose({ token: undefined, text: 'final' })
    expect(allStored()).not.to.match(/secret|draft/)
    expect((await open()).firstState).to.eql({ count: 1, text: 'final' })
  })

  it('keeps both of two concurrent writes for merge, though their tabs close before they hear each other', async () => {
    const options = { merge: (older, newer) => older + newer }
    const tabs = [await open(options), await open(options)]
    tabs.forEach((tab, index) => {
      tab.state.set({ text: 'ab'[index] })
      tab.crash()
    })
    expect((await open(options)).firstState.text).to.equal('ab')
  })

  it('keeps apart the keys and states whose names have slashes and other signs', async () => {
    const keys = { 'a/b': 1, '%2F': 2, '': 3, 'line\nbreak': 4 }
    const { client } = await writeAndClose(keys)
    const nested = sharedState(world.open().client, 'test/0', {}, { persist: true })
    await world.advance(ANSWER_MS)
    nested.set({ other: 1 })
    expect([client.status, (await open({}, {})).firstState]).to.eql(['closed', keys])
  })

  it('replaces a value when there is room for only one of the two', async () => {
    await writeAndClose({ text: 'a'.repeat(100_000) })
    fillStorage(1000)
    const { errors } = await writeAndClose({ text: 'b'.repeat(100_000) })
    expect([errors, (await open()).firstState.text[0]]).to.eql([[], 'b'])
  })

  it('saves and deletes the other keys beside one that is too large, and keeps its last saved value', async () => {
    const [tab, other] = [await open(), await open()]
    tab.state.set({ token: 'secret', text: 'small' })
    tab.state.set({ text: 'x'.repeat(6e6), count: 1 })
    tab.state.delete('token')
    await world.settle()
    expect([tab.errors, other.errors, other.state.get().text.length]).to.eql([['storage'], [], 6e6])
    expect(tab.lastError.message).to.include('The key "text"')
    for (const { client } of [tab, other]) client.close()
    expect((await open()).firstState).to.eql({ count: 1, text: 'small' })
  })

  it('deletes a value from a storage that is full', async () => {
    await writeAndClose({ token: 1 })
    fillStorage()
    await writeAndClose({ token: undefined })
    expect((await open()).firstState).not.to.have.property('token')
  })

  it('saves a key that had no room once there is some', async () => {
    const tab = await open()
    fillStorage()
    tab.state.set({ text: 'late' })
    localStorage.removeItem(0)
    localStorage.removeItem(1)
    await world.advance(RETRY_MS)
    tab.state.set({ count: 1 })
    tab.client.close()
    expect((await open()).firstState).to.eql({ count: 1, text: 'late' })
  })

  it('does not save again what has been erased, whichever tab writes or opens', async () => {
    const [first, second] = [await open(), await open()]
    first.state.set({ token: 'secret' })
    localStorage.clear()
    await world.settle()
    second.state.set({ count: 1 })
    const third = await open()
    expect(allStored()).not.to.include('secret')
    for (const { client } of [first, second, third]) client.close()
    expect((await open()).firstState).to.eql({ count: 1, text: 'default' })
  })

  it('has a page that comes back drop what was cleared while it was away', async () => {
    const cached = await open()
    cached.state.set({ text: 'ann' })
    await world.settle()
    cached.raise('freeze')
    const next = await open()
    next.state.clear()
    next.client.close()
    await world.settle()
    cached.raise('resume')
    await world.advance(ANSWER_MS)
    expect([cached.state.get(), allStored()]).to.eql([{ count: 0, text: 'default' }, ''])
  })

  it('forgets old deletions, except those of starting values, and no page that was away brings a key back', async () => {
    const [tab, withCopy, unsaved] = [await open(), await open(), await open({ persist: false })]
    tab.state.set({ old: 1, kept: 1, text: undefined })
    await world.settle()
    for (const away of [withCopy, unsaved]) away.raise('freeze')
    tab.state.delete('old')
    for (const n of range(5 * KEPT_DELETIONS)) {
      tab.state.set({ [n]: n })
      tab.state.delete(`${n}`)
    }
    expect(localStorage.length).to.be.below(2 * KEPT_DELETIONS + 5)
    unsaved.raise('resume')
    await world.advance(ANSWER_MS)
    for (const { client } of [tab, unsaved]) client.close()
    withCopy.raise('resume')
    await world.advance(ANSWER_MS)
    const states = [tab, unsaved, withCopy, await open()].map(({ state }) => state.get())
    expect(states).to.eql(Array(4).fill({ count: 0, kept: 1 }))
  })

  it('reports a damaged item of format 2, backs it up, and uses the rest', async () => {
    Object.assign(localStorage, FORMAT_2, { [`${PREFIX}0/902-b/rich`]: '{"floor":0,"val' })
    const { firstState, errors, lastError } = await open()
    expect([firstState, errors, localStorage.getItem(lastError.data.key)]).to.eql([
      { count: 7 },
      ['storage'],
      '{"floor":0,"val',
    ])
  })

  it('reports a damaged spare item, and backs it up', async () => {
    localStorage.setItem(SPARE_KEY, 'damaged')
    const { errors, lastError } = await writeAndClose({ count: 1 })
    const items = [SPARE_KEY, lastError.data.key].map((key) => localStorage.getItem(key))
    expect([errors, items]).to.eql([['storage'], [null, 'damaged']])
  })

  const damages = {
    'cut short': { text: FORMAT_1.slice(0, 80), count: 0 },
    empty: { text: '', count: 0 },
    'of another shape': { text: '[1]', count: 0 },
    'wrong in one value': { text: FORMAT_1.replace('BigInt', 'Unknown'), count: 7 },
  }
  for (const [how, { text, count }] of Object.entries(damages))
    it(`reports an item that is ${how}, backs it up, and saves again`, async () => {
      localStorage.setItem(KEY, text)
      const { firstState, errors, lastError } = await writeAndClose({ text: 'new' })
      expect([firstState.count, errors, localStorage.getItem(lastError.data.key)]).to.eql([
        count,
        ['storage'],
        text,
      ])
      const next = await open()
      expect([next.firstState, next.errors]).to.eql([{ count, text: 'new' }, []])
    })

  for (const key of [KEY, `${PREFIX.replace('state-2', 'state-3')}what`])
    it(`leaves a later release's item alone (${key})`, async () => {
      const later = '{"version":3,"what":"next"}'
      localStorage.setItem(key, later)
      const { errors } = await writeAndClose({ count: 1 })
      expect([errors, { ...localStorage }]).to.eql([['incompatible'], { [key]: later }])
    })

  it('reports full storage once, goes on sharing, and keeps a damaged item that it cannot back up', async () => {
    localStorage.setItem(KEY, 'damaged')
    const { setItem } = Storage.prototype
    Storage.prototype.setItem = () => {
      throw new DOMException('Full', 'QuotaExceededError')
    }
    try {
      const [first, second] = [await open(), await open()]
      for (const count of [1, 2]) {
        first.state.set({ count })
        await world.settle()
      }
      expect([first.errors, second.state.get().count, localStorage.getItem(KEY)]).to.eql([
        ['storage'],
        2,
        'damaged',
      ])
    } finally {
      Storage.prototype.setItem = setItem
    }
  })
})
