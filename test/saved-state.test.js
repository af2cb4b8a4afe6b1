import { expect } from '@open-wc/testing'
import { ANSWER_MS } from '../src/features/initial-sync.ts'
import { RECENT_MS } from '../src/features/state/saved-state.ts'
import { sharedState } from '../src/features/state/shared-state.ts'
import { useWorld } from './support/state-world.js'

const KEY = 'station-client/state/8713e8dd38aa2818/test'
const SPARE_KEY = 'station-client/spare-state/8713e8dd38aa2818/test/900-a'
/** Users have stored items like this one, under keys like those above. Never change either to suit a new release. */
const FORMAT_1 = String.raw`{"version":1,"cells":[{"key":"count","clock":900,"by":"a","floor":899,"value":"[7]"},{"key":"text","clock":901,"by":"a","floor":900},{"key":"rich","clock":902,"by":"b","floor":0,"seen":[["a",800]],"value":"[{\"when\":1,\"map\":2,\"big\":5,\"none\":-1},[\"Date\",\"1970-01-01T00:00:00.005Z\"],[\"Map\",3,4],\"a\",1,[\"BigInt\",\"9\"]]"}]}`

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

  it('loads all of a format 1 item before the first get()', async () => {
    localStorage.setItem(KEY, FORMAT_1)
    const { firstState, errors } = await open()
    const rich = { when: new Date(5), map: new Map([['a', 1]]), big: 9n, none: undefined }
    expect([firstState, errors, localStorage.getItem(KEY)]).to.eql([{ count: 7, rich }, [], FORMAT_1])
  })

  it('keeps writes and deletions, and neither defaults nor omitted keys', async () => {
    await writeAndClose({ added: new Set([1]), text: undefined, token: 'secret' }, { omit: ['token'] })
    expect(localStorage.getItem(KEY)).to.include('"version":1').and.not.include('secret')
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
    expect([firstState.count, errors, localStorage.getItem(KEY)]).to.eql([7, [], FORMAT_1])
  })

  it('recovers a write that another tab overwrote in the main item, however much later it is loaded', async () => {
    await writeAndClose({ mine: 1 })
    localStorage.setItem(KEY, FORMAT_1)
    await world.advance(2 * RECENT_MS)
    expect((await writeAndClose({})).firstState).to.include({ mine: 1, count: 7 })
    expect((await open()).firstState).to.include({ mine: 1, count: 7 })
    expect(Object.keys(localStorage)).to.eql([KEY])
  })

  it('leaves no deleted or replaced value in a spare item', async () => {
    await writeAndClose({ token: 'secret', text: 'draft', count: 1 })
    await writeAndClose({ token: undefined, text: 'final' })
    expect(Object.values(localStorage).join()).not.to.match(/secret|draft/)
    localStorage.removeItem(KEY)
    expect((await open()).firstState).to.eql({ count: 1, text: 'final' })
  })

  it('saves without an error when there is room only for the main item', async () => {
    const value = 'x'.repeat(100_000)
    // Fill the storage, and then free enough room for one copy of the value but not for two.
    localStorage.setItem('room', value + value.slice(50_000))
    try {
      for (let n = 0; ; n++) localStorage.setItem(n, value.slice(90_000))
    } catch {
      localStorage.removeItem('room')
    }
    const { errors } = await writeAndClose({ text: value })
    const saved = Object.keys(localStorage).filter((key) => key.startsWith('station-client'))
    expect([errors, saved, (await open()).firstState.text === value]).to.eql([[], [KEY], true])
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

  it("leaves a later release's item alone", async () => {
    const later = '{"version":2,"what":"next"}'
    localStorage.setItem(KEY, later)
    const { errors } = await writeAndClose({ count: 1 })
    expect([errors, localStorage.getItem(KEY), localStorage.length]).to.eql([['incompatible'], later, 1])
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
