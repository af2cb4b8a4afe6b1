import { expect } from '@open-wc/testing'
import { MemoryStore } from '../src/server/store/memory-store.ts'
import { MAX_SESSIONS, MAX_STREAMS } from '../src/server/store/store.ts'
import { range } from './support/world.js'

describe("the station's memory store", () => {
  it('drops a session with many streams before an older one with few, when it is over its limit', async () => {
    const retention = { maxHistoryBytes: 1000, maxTotalHistoryBytes: 1000, historyMs: 1000, sessionMs: 1000 }
    const store = new MemoryStore(retention, { onEntry() {} }, () => 1)
    const streams = range(MAX_STREAMS).map(String)
    const heavy = range(MAX_SESSIONS / MAX_STREAMS).map(String)
    for (const from of ['light', ...heavy]) {
      await store.openSession('/', from, true)
      for (const stream of from === 'light' ? ['one'] : streams)
        store.append('/', { from, sequence: { stream, seq: 1, previousSeq: 0 } })
      store.releaseSession('/', from)
    }
    const found = await Promise.all(
      ['light', ...heavy.slice(0, 2)].map((id) => store.openSession('/', id, false)),
    )
    expect(found.map(Boolean)).to.eql([true, false, true])
  })
})
