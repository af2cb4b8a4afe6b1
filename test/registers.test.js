import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { createSeeds, isRegisterWrite, KEPT_WRITERS, Registers } from '../src/features/state/registers.ts'
import { range } from './support/world.js'

const valuesOf = (key, value) => new Map([[key, value]])
const contentOf = (registers) => ['a', 'b'].map((key) => registers.writesTo(key))
const WRITERS = KEPT_WRITERS + 4

const step = fc.record({
  writer: fc.nat(WRITERS - 1),
  /** Which of the recent writes the writer receives before it writes. */
  receives: fc.array(fc.nat(), { maxLength: 4 }),
  key: fc.constantFrom('a', 'b'),
  kind: fc.constantFrom('seed', 'last wins', 'delete', ...Array(7).fill('keeps concurrent')),
  /** The writers' wall clocks disagree, and may go backwards. */
  now: fc.integer({ min: 1, max: 40 }),
})

/** Runs the steps, and returns every write that they make. */
function writesFrom(steps) {
  const replicas = range(WRITERS).map(() => new Registers())
  const writes = []
  for (const [index, { writer, receives, key, kind, now }] of steps.entries()) {
    const registers = replicas[writer]
    registers.add(receives.flatMap((choice) => writes.at(-1 - (choice % 4)) ?? []))
    const values = valuesOf(key, kind === 'delete' ? undefined : index)
    if (kind === 'seed' && registers.writesTo(key).length) continue
    const [write] =
      kind === 'seed'
        ? createSeeds(values, `w${writer}`, now)
        : registers.createWrites(values, `w${writer}`, now, kind !== 'last wins')
    registers.add([write])
    expect(registers.writesTo(key), 'a write replaces all that its writer has').to.eql([write])
    expect(isRegisterWrite(write, 0)).to.equal(true)
    writes.push(write)
  }
  return writes
}

describe('registers', () => {
  it('converge whatever the order of the writes, their duplicates, and who passes them on', () => {
    const shuffles = fc.array(fc.nat(), { minLength: 120, maxLength: 120 })
    fc.assert(
      fc.property(
        fc.array(step, { maxLength: 60, size: 'max' }),
        shuffles,
        fc.nat(120),
        (steps, ranks, cut) => {
          const writes = writesFrom(steps)
          const shuffled = [...writes, ...writes]
            .map((write, index) => ({ rank: ranks[index], write }))
            .sort((a, b) => a.rank - b.rank)
            .map(({ write }) => write)
          const lateJoiner = new Registers([
            ...new Registers(shuffled.slice(cut)).writes,
            ...new Registers(shuffled.slice(0, cut)).writes,
          ])
          for (const other of [new Registers(shuffled), lateJoiner])
            expect(contentOf(other)).to.eql(contentOf(new Registers(writes)))
        },
      ),
      { seed: 1, numRuns: 500 },
    )
  })

  it('remember a bounded number of writers, and still replace the forgotten ones', () => {
    const registers = new Registers()
    const writes = range(100).map((index) => {
      const [write] = registers.createWrites(valuesOf('a', index), `w${index}`, 1, true)
      registers.add([write])
      return write
    })
    expect(writes.at(-1).seen).to.have.length(KEPT_WRITERS)
    expect(new Registers([writes.at(-1), ...writes]).writes).to.eql([writes.at(-1)])
  })

  it('let any write beat any seed, and the first seed beat later ones', () => {
    const [early, late] = [5, 9].map((now) => createSeeds(valuesOf('a', now), `w${now}`, now)[0])
    const [write] = new Registers().createWrites(valuesOf('a', 'written'), 'w', 1, true)
    expect([new Registers([late, early]).writes, new Registers([write, early]).writes]).to.eql([
      [early],
      [write],
    ])
  })

  it('reject a write of the wrong shape, or with a clock that nothing could follow', () => {
    const good = { key: 'a', clock: 5, by: 'w', floor: 4 }
    const faults = [
      { key: 1 },
      { key: '__proto__' },
      { by: null },
      { clock: 2 ** 53 - 1 },
      { floor: 5 },
      { seen: [['w', 6]] },
      { seen: Array(1) },
      { seen: 1 },
    ]
    expect(
      [good, null, ...faults.map((fault) => ({ ...good, ...fault }))].filter((write) =>
        isRegisterWrite(write, 0),
      ),
    ).to.eql([good])
  })
})
