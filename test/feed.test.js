import { expect } from '@open-wc/testing'
import { Feed } from '../components/bindings/feed.ts'

/** A page's feed that starts from `handover`, and is then replayed the station's lines up to the id `upTo`. */
function pageAfter(handover, upTo) {
  let lastId
  const engine = { extend: () => ({ lastRetainedId: () => lastId }) }
  const feed = new Feed({ engine, name: 'chat', wasCleared: () => false })
  feed.borrow(handover)
  for (const data of ['a', 'b', 'c'].slice(0, upTo)) feed.replay({ data }, (lastId = (lastId ?? 0) + 1))
  return feed
}

describe('a feed', () => {
  for (const upTo of [0, 1, 2, 3])
    it(`shows each line once after a page that was left ${upTo} lines into its replay`, () => {
      const left = pageAfter({ items: [{ data: 'a' }, { data: 'b' }], retainedId: 2 }, upTo)
      expect(pageAfter(left.handover, 3).items.map(({ data }) => data)).to.deep.equal(['a', 'b', 'c'])
    })
})
