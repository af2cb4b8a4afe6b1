import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { KEPT_WATERMARKS, Outbox, tombstoneOf } from '../src/delivery/outbox.ts'
import { UNSENT } from '../src/protocol/messages.ts'
import { range } from './support/world.js'

describe('the outbox', () => {
  it('comes to the same state whatever the order and repetition of its updates', () => {
    const source = new Outbox('sender')
    const entries = range(6).map((n) => source.append('x'.repeat(n + 1), 0))
    const updates = [...entries, tombstoneOf(entries[3], UNSENT)].map((entry) => ({ entries: [entry] }))
    updates.push({ marks: [['sender', 1]] }, { marks: [['sender', 2]] })
    const twice = [...updates, ...updates]
    const property = fc.property(fc.shuffledSubarray(twice, { minLength: twice.length }), (shuffled) => {
      const outbox = new Outbox('other')
      for (const each of shuffled) outbox.merge(each)
      expect(entries.filter((entry) => outbox.isWaiting(entry)).map(({ seq }) => seq)).to.eql([3, 5, 6])
      expect([outbox.count, outbox.bytes, outbox.watermarkOf('sender')]).to.eql([3, 14, 2])
    })
    fc.assert(property, { seed: 2 })
  })

  it("keeps a bounded number of watermarks, and learns a forgotten one from its stream's next entry", () => {
    const [sender, outbox] = [new Outbox('sender'), new Outbox('other')]
    sender.append('old', 0)
    for (const each of [sender, outbox]) {
      each.confirm('sender', 1)
      for (const n of range(KEPT_WATERMARKS)) each.confirm(`stream${n}`, 1)
    }
    expect([outbox.copy().marks.length, outbox.watermarkOf('sender')]).to.eql([KEPT_WATERMARKS, 0])
    outbox.merge({ entries: [sender.append('new', 0)] })
    expect(outbox.watermarkOf('sender')).to.equal(1)
  })

  it('counts a message as written as soon as the writer records it', () => {
    const outbox = new Outbox('sender')
    const [first, second] = [outbox.append('first', 1), outbox.append('second', 1)]
    outbox.written = first
    expect([outbox.isWaiting(first), outbox.isWaiting(second)]).to.eql([false, true])
    expect(outbox.copy()).to.eql({ entries: [second], marks: [['sender', 1]] })
  })
})
