import { hide } from '../e2e/support/faults.js'
import { burst, pushes, requests, roundTrips } from './actions.mjs'
import { ours, peers } from './contenders.mjs'

const BURST = 5000
const ROUND_TRIPS = 1000
const REQUESTS = 500
const BLOCKS = 20

// A metric turns the milliseconds that `count` messages took into the value that is reported.
const rate = (count) => ({ unit: 'messages/s', toValue: (ms) => (count / ms) * 1000, isRate: true })
const timeEach = (count) => ({ unit: 'µs', toValue: (ms) => (ms / count) * 1000 })

const againstPeers = (title, action, metric, overrides) => ({
  title,
  cases: [ours, ...peers].map((contender) => ({ ...contender, tabs: 5, action, ...metric, ...overrides })),
})

const reliableAgainstPlain = (title, action, metric) => ({
  title,
  cases: [
    { ...ours, name: 'reliable', attributes: { reliable: '' } },
    { ...ours, name: 'plain' },
  ].map((testCase) => ({ ...testCase, tabs: 5, action, ...metric })),
})

const scalingCase = (name, tabs, count) => ({
  ...ours,
  name,
  tabs,
  action: burst('relayLocal', count),
  ...timeEach(count * (tabs - 1)),
})

/** Returns once a 100 ms timer in the leader is late, which shows that the browser throttles it. */
async function hideLeader([leader]) {
  await hide(leader)
  await leader.evaluate(async () => {
    const THROTTLED_MS = 500
    let elapsed = 0
    while (elapsed < THROTTLED_MS) {
      const start = Date.now()
      await new Promise((resolve) => setTimeout(resolve, 100))
      elapsed = Date.now() - start
    }
  })
}

const hidden = { prepare: hideLeader }

/**
 * The scenarios that are timed in open tabs. Each compares its first case with the best of the other cases. `target` is
 * the lowest acceptable ratio for a rate, and the highest for a time.
 */
export const scenarios = {
  burst: { target: 5, ...againstPeers('5,000 relays to four tabs', burst('relayLocal', BURST), rate(BURST)) },
  'burst-out': againstPeers('5,000 relays to four tabs and the station', burst('relay', BURST), rate(BURST)),
  pushes: { target: 2, ...againstPeers('5,000 pushes to five tabs', pushes(BURST), rate(BURST)) },
  'round-trip': {
    target: 1.15,
    ...againstPeers(
      'There and back between two tabs',
      roundTrips('relayLocal', ROUND_TRIPS),
      timeEach(ROUND_TRIPS),
      { tabs: 2 },
    ),
  },
  transact: {
    target: 1.15,
    ...againstPeers("A follower's request, of five tabs", requests(REQUESTS), timeEach(REQUESTS)),
  },
  'transact-two': {
    target: 1.15,
    ...againstPeers("A follower's request, of two tabs", requests(REQUESTS), timeEach(REQUESTS), { tabs: 2 }),
  },
  'reliable-out': {
    target: 0.8,
    ...reliableAgainstPlain('Reliable relays', burst('relay', BURST), rate(BURST)),
  },
  'reliable-pushes': { target: 0.8, ...reliableAgainstPlain('Reliable pushes', pushes(BURST), rate(BURST)) },
  'ten-times': {
    target: 1.5,
    title: 'Each delivery of ten times the burst',
    cases: [scalingCase('50,000', 5, 10 * BURST), scalingCase('5,000', 5, BURST)],
  },
  'fifty-tabs': {
    target: 1.5,
    title: 'Each delivery among 50 tabs',
    cases: [scalingCase('50 tabs', 50, BURST), scalingCase('5 tabs', 5, BURST)],
  },
  binary: {
    target: 0.95,
    ...againstPeers('1 MB of bytes to four tabs', burst('relayLocal', BLOCKS, 'block'), rate(BLOCKS)),
  },
  'hidden-pushes': againstPeers('Pushes through a hidden leader', pushes(BURST), rate(BURST), hidden),
  'hidden-transact': againstPeers(
    'A request through a hidden leader',
    requests(REQUESTS),
    timeEach(REQUESTS),
    hidden,
  ),
}
