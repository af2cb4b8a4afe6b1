import fc from 'fast-check'
import { Simulation } from './support/simulation.js'
import { ELECTIONS } from './support/world.js'

const { RUNS, SEED } = window.process.env
const numRuns = RUNS ?? 300

/** How much more often than the others these happen. */
const WEIGHTS = { relay: 4, ask: 3, join: 3, hang: 2, wake: 2, deliver: 2, push: 2, step: 8, wait: 6 }
const actions = Object.keys(Simulation.actions).flatMap((name) => Array(WEIGHTS[name] ?? 1).fill(name))
// Without these, fast-check would favour the first actions and short runs.
const step = fc.noBias(fc.tuple(fc.constantFrom(...actions), fc.nat(15), fc.nat(83)))
const steps = fc.array(step, { maxLength: 100, size: 'max' })

/** Runs steps that once broke a guarantee, each written as `action:who:choice`. */
async function replay(election, seed, story) {
  const simulation = new Simulation(election, seed)
  const steps = story.split(' ').map((step) => step.split(':'))
  await simulation.run(steps.map(([action, who = 0, choice = 0]) => [action, +who, +choice]))
  simulation.check()
}

describe('a group whose members join, close, crash, hang and wake, and whose messages are delayed', () => {
  it('waits for a hung sender that the new leader has never heard, and that alone has a relay', () =>
    replay(
      'locks',
      208569021,
      'calm crash outage pause:2 relay close:2 outage wake relay hang join wait:0:5 wait:0:5',
    ))

  it("gets a relay that the leader missed from a member whose timers are slower than the others'", () =>
    replay('heartbeat', 12, 'close wait:0:21 pause join:0:1 close step relay pause step'))

  it('reorders no more than the docs admit when all who saw a request passed over have crashed', () =>
    replay(
      'locks',
      694503699,
      'join outage join pause outage ask relay pause relay crashAtWrite wait:0:55 crash wait:0:19 crash',
    ))

  for (const election of ELECTIONS) {
    it(`keeps its guarantees in ${numRuns} runs (${election})`, async function () {
      this.timeout(0)
      const property = fc.asyncProperty(steps, fc.integer({ min: 1, max: 1e9 }), async (steps, seed) => {
        const simulation = new Simulation(election, seed)
        await simulation.run(steps)
        simulation.check()
      })
      await fc.assert(property, { seed: SEED ?? 3, numRuns, includeErrorInReport: true })
    })
  }
})
