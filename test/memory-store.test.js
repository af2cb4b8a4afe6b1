import { expect } from '@open-wc/testing'
import { MemoryStore } from '../src/server/store/memory-store.ts'
import { KEPT_SESSIONS, KEPT_STREAMS } from '../src/server/store/store.ts'
import { range } from './support/world.js'

describe("the station's memory", () => {
  it('forgets heavy sessions before an older light one, once all weigh too much', async () => {
    const retention = { maxHistoryBytes: 1000, maxTotalHistoryBytes: 1000, historyMs: 1000, sessionMs: 1000 }
    const store = new MemoryStore(retention, { entry() {} }, () => 1)
    const streams = range(KEPT_STREAMS).map(String)
    const heavy = range(KEPT_SESSIONS / KEPT_STREAMS).map(String)
    for (const from of ['light', ...heavy]) {
      await store.open('/', from, true)
      for (const stream of from === 'light' ? ['one'] : streams)
        store.append('/', { from, numbering: { stream, seq: 1, follows: 0 } })
      store.leave('/', from)
    }
    const found = await Promise.all(['light', ...heavy.slice(0, 2)].map((id) => store.open('/', id, false)))
    expect(found.map(Boolean)).to.eql([true, false, true])
  })
})
