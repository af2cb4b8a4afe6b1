import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { StationClient } from '../src/client.ts'
import * as features from '../src/features/index.ts'
import { isEqual } from '../src/features/is-equal.ts'
import { matches } from '../src/features/topics/pattern.ts'
import { KEPT_TOPICS } from '../src/features/topics/publication.ts'
import { range, track, World } from './support/world.js'

const {
  bridgeFrame,
  callLeader,
  eventSource,
  polling,
  presence,
  sharedLeader,
  textBus,
  topics,
  whileLeader,
} = features
const seeded = { seed: 1, numRuns: 1000 }

describe('a pattern', () => {
  const textOf = (...letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 })

  it('matches like a RegExp in which each star stands for any run of characters', () => {
    fc.assert(
      fc.property(textOf('a', 'b', '.', '*'), textOf('a', 'b', '.'), (pattern, topic) => {
        const model = new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`)
        expect(matches(pattern, topic)).to.equal(model.test(topic))
      }),
      seeded,
    )
  })

  it('gives the same answer each time, with a global RegExp too', () => {
    const pattern = /a/g
    expect([matches(pattern, 'a'), matches(pattern, 'a')]).to.eql([true, true])
  })
})

/** Lists copies of `value`, in each of which one leaf has been changed. */
function nearMissesOf(value) {
  if (typeof value === 'string') return [`${value}x`]
  if (typeof value === 'number') return [value ? -value : 1]
  if (typeof value === 'boolean') return [!value]
  if (value === null) return [undefined]
  if (value === undefined) return [null]
  if (value instanceof Date) return [new Date(value.getTime() ? -value.getTime() : 1)]
  if (ArrayBuffer.isView(value)) {
    const bytes = new Uint8Array(value.buffer)
    return [...bytes].map((byte, index) => new value.constructor(bytes.with(index, byte ^ 1).buffer))
  }
  if (Array.isArray(value))
    return value.flatMap((item, index) => nearMissesOf(item).map((miss) => value.with(index, miss)))
  if (value instanceof Set) return nearMissesOf([...value]).map((items) => new Set(items))
  if (value instanceof Map) return nearMissesOf([...value]).map((entries) => new Map(entries))
  return nearMissesOf(Object.entries(value)).map((entries) => Object.fromEntries(entries))
}

describe('isEqual', () => {
  const value = fc.anything({ withDate: true, withMap: true, withSet: true, withTypedArray: true })

  it('finds any value equal to its copy, and unequal to a value that prints differently', () => {
    fc.assert(
      fc.property(value, value, (a, b) => {
        expect(isEqual(structuredClone(a), structuredClone(a))).to.equal(true)
        if (fc.stringify(a) !== fc.stringify(b)) expect(isEqual(a, b)).to.equal(false)
      }),
      seeded,
    )
  })

  it('finds any value unequal to a copy in which one leaf has been changed', () => {
    fc.assert(
      fc.property(value, fc.nat(), (original, choice) => {
        const misses = nearMissesOf(original)
        fc.pre(misses.length > 0)
        // The clone shares no object with the original, so that the unchanged parts are compared by content too.
        const miss = structuredClone(misses[choice % misses.length])
        expect([isEqual(original, miss), isEqual(miss, original)]).to.eql([false, false])
      }),
      seeded,
    )
  })

  it('terminates on two cycles of different lengths', () => {
    const [short, long] = [{}, { next: {} }]
    short.next = short
    long.next.next = long
    expect([isEqual(short, long), isEqual(long, short)]).to.eql([true, true])
  })

  it('terminates on a cycle, and finds two Blobs unequal', () => {
    const cycle = {}
    cycle.self = cycle
    expect([isEqual(cycle, structuredClone(cycle)), isEqual(new Blob([]), new Blob([]))]).to.eql([
      true,
      false,
    ])
  })

  it('tells apart what differs only in a key named constructor, or in trailing holes', () => {
    expect(isEqual({ constructor: 1 }, { constructor: 1 })).to.equal(true)
    expect(isEqual({ constructor: 1 }, { constructor: 2 })).to.equal(false)
    expect(isEqual([], Array(2))).to.equal(false)
  })
})

describe('a feature', () => {
  let world, client, frame
  beforeEach(async () => {
    world = new World()
    client = (await world.openSettled(1))[0].client
    frame = document.body.appendChild(document.createElement('iframe'))
  })
  afterEach(() => {
    client.close()
    frame.remove()
  })

  const bridge = (options) => bridgeFrame(client, frame.contentWindow, options)
  const origin = 'https://widget.invalid'
  const refusals = {
    'station must be': [() => presence(null), () => topics(document.body), () => whileLeader({}, () => {})],
    'name must be': [
      () => presence(client, { name: 5 }),
      () => presence(client).waitFor(''),
      () => callLeader(client),
      () => textBus({ send() {}, listen() {} }),
    ],
    'is not an option': [
      () => topics(client, { histroy: 1 }),
      () => bridge({ origin, allow: { eval: true } }),
    ],
    'topic must be': [() => topics(client).publish('', 1), () => topics(client).latest()],
    'pattern must be': [() => topics(client).subscribe(5, () => {}), () => topics(client).clear(/a/)],
    'listener must be': [() => topics(client).subscribe('a')],
    'ttlMs must be': [() => topics(client).publish('a', 1, { ttlMs: -1 })],
    'work must be': [() => whileLeader(client)],
    'args must be': [() => callLeader(client, 'add', 1)],
    'intervalMs must be': [() => polling({ intervalMs: 'soon' })],
    'events must be': [() => eventSource({ events: 'price' })],
    'runs in a SharedWorker': [() => sharedLeader()],
    'otherWindow must be': [null, window, frame].map((other) => () => bridgeFrame(client, other, { origin })),
    'origin must be': ['*', 'null', '/', 'https://*.example.com', 'https://example.com/page', undefined].map(
      (origin) => () => bridge({ origin }),
    ),
    'allow is for the host': [() => bridge({ origin, role: 'guest', allow: {} })],
    'Remove its url': [() => bridge({ origin, role: 'guest' })],
  }
  /** What `call` throws or rejects with, if anything. */
  async function errorFrom(call) {
    try {
      await call()
    } catch (error) {
      return error
    }
  }
  for (const [words, calls] of Object.entries(refusals))
    it(`refuses bad input with "${words}"`, async () => {
      for (const call of calls) {
        const error = await errorFrom(call)
        expect(error?.code, `${call}`).to.equal('bad-option')
        expect(error.message).to.include(words)
      }
    })

  it('refuses what cannot be copied, and keeps what it had', async () => {
    const other = presence(world.open().client)
    const here = presence(client, { meta: 'kept' })
    expect(() => here.update({ meta: () => {} })).to.throw(/^bad-message/)
    expect(() => topics(client).publish('a', Symbol())).to.throw(/^bad-message/)
    here.update({ name: 'renamed' })
    await world.settle()
    expect(other.peers.map(({ name, meta }) => [name, meta])).to.eql([['renamed', 'kept']])
  })

  it('rejects every pending call when its engine closes', async () => {
    const waits = [presence(client).waitFor('nobody'), callLeader(client, 'nothing')].map(track)
    client.close()
    waits.push(track(callLeader(client, 'late')), track(presence(client).send('nobody', 1)))
    await world.settle()
    await world.settle()
    expect(waits.map(({ outcome }) => outcome)).to.eql(Array(4).fill('closed'))
  })

  it('ignores notes of any shape under its name', async () => {
    const logged = []
    const { error } = console
    const stranger = world.open().client
    const ports = ['presence', 'topics', 'calls'].map((name) => stranger.extend(name, {}))
    const fields = 'card letter receipt hello kept cleared ask kind id name args'.split(' ')
    const value = fc.oneof(fc.constantFrom('run', 'ask', 'offer', 'add'), fc.jsonValue({ maxDepth: 2 }))
    const note = fc.oneof(value, fc.dictionary(fc.constantFrom(...fields), value, { noNullPrototype: true }))
    presence(client)
    topics(client)
    whileLeader(client, () => ({ add: (a, b) => a + b }))
    console.error = (thrown) => logged.push(thrown)
    for (const sample of fc.sample(note, seeded)) for (const port of ports) port.post({ ...sample })
    await world.settle().finally(() => {
      console.error = error
    })
    const sum = track(callLeader(stranger, 'add', [1, 2]))
    await world.settle()
    expect([logged, sum.outcome]).to.eql([[], 3])
  })

  it('confirms a direct message only while a listener is there', async () => {
    const [here, there] = [presence(client), presence(world.open().client, { name: 'there' })]
    const received = []
    const listener = ({ detail }) => received.push(detail)
    await world.settle()
    there.addEventListener('message', listener)
    there.removeEventListener('message', listener)
    there.addEventListener('message', listener, { once: true })
    const sends = [1, 2].map((n) => track(here.send('there', n).then(() => 'confirmed')))
    await world.settle()
    expect([received, sends.map(({ outcome }) => outcome === 'confirmed')]).to.eql([[1], [true, false]])
    there.addEventListener('message', listener)
    await world.settle()
    expect([received, sends[1].outcome]).to.eql([[1, 2], 'confirmed'])
  })

  it('interrupts a call whose work stops between the offer and the run', async () => {
    const stop = whileLeader(client, () => ({ one: () => 1 }))
    const caller = world.open().client
    await world.settle()
    client.extend('calls', {
      heard: ({ kind }) => {
        if (kind === 'ask') queueMicrotask(stop)
      },
    })
    const call = track(callLeader(caller, 'one'))
    await world.settle()
    expect(call.outcome).to.equal('interrupted')
  })

  it('refuses to make a guest of a client that already has a bridge', () => {
    const local = new StationClient()
    try {
      const end = bridgeFrame(local, frame.contentWindow, { origin })
      const join = () => bridgeFrame(local, frame.contentWindow, { origin, role: 'guest' })
      expect(join).to.throw(/has a bridge already/)
      end()
      expect(join).not.to.throw()
    } finally {
      local.close()
    }
  })

  it('forgets the least recently used topics', () => {
    const news = topics(client)
    for (const n of range(KEPT_TOPICS + 1)) news.publish(`t${n}`, n, { retain: true, local: true })
    expect([news.latest('t0'), news.latest('t1')]).to.eql([undefined, 1])
  })

  it('may be given a tag before the element is defined', async () => {
    const tags = range(2).map(() => document.body.appendChild(document.createElement('station-client')))
    const [first, second] = tags.map((tag, index) => presence(tag, { name: `tag ${index}` }))
    whileLeader(tags[0], () => ({ add: (a, b) => a + b }))
    const sum = callLeader(tags[1], 'add', [1, 2])
    await import('../components/element.ts')
    try {
      expect([await sum, (await first.waitFor('tag 1')).id, (await second.waitFor('tag 0')).leader]).to.eql([
        3,
        tags[1].client.id,
        true,
      ])
    } finally {
      for (const tag of tags) tag.remove()
    }
  })
})
