import { runChaos } from '../support/chaos.js'
import { expect, test } from '../support/fixtures.js'

test('with every fault twice, reliable traffic is neither lost, doubled nor reordered', async ({
  context,
  site,
}) => {
  test.setTimeout(180_000)
  const result = await runChaos({ context, site, messages: 5000, faults: 16, seed: 4 })
  expect(result).toMatchObject({
    lost: 0,
    doubled: 0,
    misordered: 0,
    broken: 0,
    gaps: 0,
    needlessSockets: 0,
    errors: [],
  })
  expect(result.faults).toEqual({
    close: 2,
    crash: 2,
    hang: 2,
    cut: 2,
    silence: 2,
    navigate: 2,
    'slow-listener': 2,
    'slow-link': 2,
  })
  expect(Math.min(result.relays, result.pushes, result.answered * 20)).toBeGreaterThan(1000)
})
