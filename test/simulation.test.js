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

describe('a group whose members join, close, crash, hang and wake, and whose messages are delayed', () => {
  it('waits for a hung sender that the new leader has never heard, and that alone has a relay', async () => {
    const simulation = new Simulation('locks', 208569021)
    const story = 'calm crash outage pause:2 relay close:2 outage wake relay hang join wait:0:5 wait:0:5'
    const steps = story.split(' ').map((step) => step.split(':'))
    await simulation.run(steps.map(([action, who = 0, choice = 0]) => [action, +who, +choice]))
    simulation.check()
  })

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
