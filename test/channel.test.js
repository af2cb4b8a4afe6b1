import { decode } from '@msgpack/msgpack'
import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { ELECTIONS, track, World } from './support/world.js'

const anything = fc.anything({
  withMap: true,
  withSet: true,
  withDate: true,
  withBigInt: true,
  withTypedArray: true,
  withSparseArray: true,
  withNullPrototype: true,
})

const entry = { stream: 'stranger.1', seq: 1, base: 0, bytes: 1, asked: 0, frame: Uint8Array.of(7) }
const subscriptions = new Map([['key', [Uint8Array.of(8), Uint8Array.of(9)]]])
/** Reading this has effects that a test can see: it has a relay, an error, and a term that deposes any leader. */
const validEnvelope = {
  from: 'stranger',
  term: 1e14,
  values: ['foreign'],
  entries: [entry],
  sending: [{ ...entry, seq: 2, frame: 1 }],
  marks: [['stranger.2', 1]],
  holds: subscriptions,
  frames: [Uint8Array.of(1)],
  faults: [['closed', 'Foreign.']],
  members: [['other', subscriptions]],
  call: ['other'],
  checked: ['other'],
  gone: ['other'],
  link: { failures: 0, since: 0, refused: 0 },
  status: 'offline',
}

/** The path to each part of a value. */
function pathsIn(value) {
  if (typeof value !== 'object' || value instanceof Uint8Array) return []
  const parts = value instanceof Map ? [...value] : Object.entries(value)
  return parts.flatMap(([key, part]) => [[key], ...pathsIn(part).map((path) => [key, ...path])])
}

/** A copy of `value` in which the part at the given path is replaced. */
function withPart(value, [key, ...rest], part) {
  if (key === undefined) return part
  if (value instanceof Map) return new Map(value).set(key, withPart(value.get(key), rest, part))
  const copy = Array.isArray(value) ? [...value] : { ...value }
  return Object.assign(copy, { [key]: withPart(value[key], rest, part) })
}

// Any value can be relayed, so the items of `values` are the only parts that cannot be malformed.
const paths = pathsIn(validEnvelope).filter(([field, index]) => field !== 'values' || !index)
const invalidParts = [null, true, -1, 0.5, NaN, 2 ** 53, 1n, {}, new Set(), new Date(0), new Float32Array(1)]

async function expectStillWorks(world, tab) {
  const relayed = track(tab.client.whenOnline().then(() => tab.client.relay('still here')))
  await world.advance(20_000)
  expect([relayed.outcome, world.leaders.length, world.written.at(-1)]).to.eql([undefined, 1, 'still here'])
}

for (const election of ELECTIONS) {
  describe(`an envelope on the channel (${election})`, () => {
    let world, tabs
    beforeEach(async () => {
      world = new World(election)
      tabs = await world.openSettled(2)
    })

    async function expectNoEffect() {
      await world.advance(10_000)
      expect(tabs.map(({ messages, errors, changes }) => [messages, errors, changes])).to.eql([
        [[], [], ['leader', 'online']],
        [[], [], ['online']],
      ])
      expect([world.written, world.sockets.length]).to.eql([[], 1])
      await expectStillWorks(world, tabs[1])
    }

    it('is read if it is well formed', async () => {
      world.inject(validEnvelope)
      await world.settle()
      expect([tabs[1].messages, tabs[1].errors]).to.eql([['foreign', 1], ['closed']])
    })

    it('is ignored if it is arbitrary data from another script', async () => {
      for (const post of fc.sample(anything, { seed: 3, numRuns: 2000 })) world.inject(post)
      await expectNoEffect()
    })

    it('is ignored whole if any one part of it is malformed', async () => {
      for (const path of paths)
        for (const part of invalidParts) world.inject(withPart(validEnvelope, path, part))
      await expectNoEffect()
    })

    it('never throws or stops the group, whatever value any part of it has', async () => {
      const flags = ['hello', 'bye', 'leads', 'echo', 'claim', 'fence', 'resign', 'prefer', 'heir', 'retry']
      const change = fc.tuple(fc.constantFrom(...paths, ...flags.map((flag) => [flag])), anything)
      // The injected frames may not decode, so the station must not try to.
      world.read = String
      for (const [path, part] of fc.sample(change, { seed: 3, numRuns: 1500 })) {
        world.inject(withPart({ ...validEnvelope, term: 0 }, path, part))
        await world.settle()
      }
      await world.advance(10_000)
      tabs[1].client.reconnect()
      await world.advance(10_000)
      world.read = decode
      await expectStillWorks(world, tabs[1])
    })
  })
}
