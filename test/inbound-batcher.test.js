import { expect } from '@open-wc/testing'
import { defaults } from '../src/options.ts'
import { BATCH_FRAMES, inboundBatcher } from '../src/platform/inbound-batcher.ts'
import { encode } from '../src/wire/codec.ts'
import { range } from './support/world.js'

/** Resolves after the tasks that a gatherer can have on their way. */
async function tasks() {
  for (let turn = 0; turn < 4; turn++) {
    const { port1, port2 } = new MessageChannel()
    await new Promise((resolve) => ((port1.onmessage = resolve), port2.postMessage(0)))
    port1.close()
  }
}

describe("a socket's frames", () => {
  let life, now, batches, incoming, taken
  const nextBatch = () => new Promise((resolve) => (taken = resolve))

  beforeEach(() => {
    life = new AbortController()
    now = 0
    batches = []
    const take = (frames) => (batches.push(frames), taken?.())
    incoming = inboundBatcher(life.signal, take, { now: () => now })
  })
  afterEach(() => life.abort())

  it('are handed on at once while there is time between them', () => {
    for (const frame of 'abc') (now++, incoming.add(frame))
    expect(batches).to.eql([['a'], ['b'], ['c']])
  })

  it('are gathered behind the first of a burst, and follow with no timer', async () => {
    for (const frame of 'abc') incoming.add(frame)
    now++
    incoming.add('d')
    expect(batches).to.eql([['a']])
    await nextBatch()
    expect(batches).to.eql([['a'], ['b', 'c', 'd']])
  })

  it('are not held back past a number, or a size', () => {
    for (const n of range(BATCH_FRAMES + 2)) incoming.add(`${n}`)
    incoming.add('x'.repeat(100_000))
    expect(batches.map(({ length }) => length)).to.eql([1, BATCH_FRAMES, 2])
  })

  for (const codec of ['msgpack', 'json'])
    it(`end their batch at a response, on either wire (${codec})`, () => {
      const response = ['station-client-response', 'a:1', 'x'.repeat(200)]
      const pushed = ['station-client-push', Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER, response]
      for (const value of [1, 2, response, 3, 4, pushed, 5]) incoming.add(encode(value, codec, defaults))
      expect(batches.map(({ length }) => length)).to.eql([1, 2, 3])
    })

  it('are handed on a task ahead of the end, so that listeners have their time', async () => {
    let isTaskOver = false
    for (const frame of 'abc') incoming.add(frame)
    const ended = new Promise((resolve) => {
      incoming.end(() => resolve([isTaskOver, ...batches]))
      // A socket that fails raises `error` and then `close`.
      incoming.end(() => resolve('second'))
    })
    await nextBatch()
    for (let turn = 0; turn < 100; turn++) await null
    isTaskOver = true
    expect(await ended).to.eql([true, ['a'], ['b', 'c']])
  })

  it('do not delay the end when none is held', () => {
    incoming.add('a')
    incoming.end(() => batches.push('end'))
    expect(batches).to.eql([['a'], 'end'])
  })

  it('are not handed on once the connection is given up', async () => {
    for (const frame of 'ab') incoming.add(frame)
    life.abort()
    incoming.flush()
    await tasks()
    expect(batches).to.eql([['a']])
  })
})
