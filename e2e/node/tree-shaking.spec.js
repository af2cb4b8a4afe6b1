import { appBundle } from '../../scripts/app-bundle.mjs'
import { expect, test } from '../support/fixtures.js'

/** For each feature, a string that appears in its code and in no other feature's. */
const fingerprints = {
  presence: 'No peer is called',
  topics: 'Topics was stopped',
  whileLeader: 'The leader has no method',
  callLeader: 'No leader offered',
  sharedLeader: 'is of another release',
  eventSource: 'last-event-id',
  connector: 'The connector could not open',
  SharedWebSocket: 'The socket is not open yet',
  polling: 'no-cache',
  storageBus: 'station-client-bus',
  bridgeFrame: 'station-client-bridge',
  sharedState: 'before it had caught up',
  syncStore: "The store's state",
  followSnapshot: 'an announcement was ignored',
}

const dependencies = { followSnapshot: ['topics'] }

/** What an app's bundle holds if it imports these names. */
const bundleOf = (names) => appBundle(`export { ${names.join()} } from 'station-client'`)

const featuresIn = (bundle) => Object.keys(fingerprints).filter((name) => bundle.includes(fingerprints[name]))

test('a bundle of the engine alone has no feature in it, nor the library that the text buses use', async () => {
  const bundle = await bundleOf(['StationClient'])
  expect([featuresIn(bundle), bundle.includes('Cannot stringify')]).toEqual([[], false])
  expect(await bundleOf(['textBus'])).toContain('Cannot stringify')
})

for (const name of Object.keys(fingerprints))
  test(`a bundle with ${name} contains no other feature except those that it depends on`, async () => {
    expect(featuresIn(await bundleOf(['StationClient', name]))).toEqual([...(dependencies[name] ?? []), name])
  })
