import { expect } from '@open-wc/testing'
import { defaults } from '../src/options.ts'
import { BATCH_FRAMES, inboundBatcher } from '../src/platform/inbound-batcher.ts'
import { nextTask } from '../src/platform/next-task.ts'
import { encode } from '../src/wire/codec.ts'
import { range } from './support/world.js'

/** Resolves once any task that the inbound batcher has scheduled must have run. */
async function pendingTasks() {
  for (let round = 0; round < 4; round++) {
    const { port1, port2 } = new MessageChannel()
    await new Promise((resolve) => {
      port1.onmessage = resolve
      port2.postMessage(0)
    })
    port1.close()
  }
}

describe('the inbound batcher', () => {
  let lifetime, now, batches, batcher, onBatch
  const nextBatch = () =>
    new Promise((resolve) => {
      onBatch = resolve
    })

  beforeEach(() => {
    lifetime = new AbortController()
    now = 0
    batches = []
    const onFrames = (frames) => {
      batches.push(frames)
      onBatch?.()
    }
    batcher = inboundBatcher(lifetime.signal, onFrames, { elapsed: () => now, nextTask })
  })
  afterEach(() => lifetime.abort())

  it('passes each frame on at once while there is time between them', () => {
    for (const frame of 'abc') {
      now++
      batcher.add(frame)
    }
    expect(batches).to.eql([['a'], ['b'], ['c']])
  })

  it('passes on the first frame of a burst at once, and the rest as one batch with no timer', async () => {
    for (const frame of 'abc') batcher.add(frame)
    now++
    batcher.add('d')
    expect(batches).to.eql([['a']])
    await nextBatch()
    expect(batches).to.eql([['a'], ['b', 'c', 'd']])
  })

  it('ends a batch at its limit of frames or of bytes', () => {
    for (const n of range(BATCH_FRAMES + 2)) batcher.add(`${n}`)
    batcher.add('x'.repeat(100_000))
    expect(batches.map(({ length }) => length)).to.eql([1, BATCH_FRAMES, 2])
  })

  for (const codec of ['msgpack', 'json'])
    it(`ends a batch at a response, on either wire (${codec})`, () => {
      const response = ['station-client-response', 'a:1', 'x'.repeat(200)]
      const pushed = ['station-client-push', Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER, response]
      for (const value of [1, 2, response, 3, 4, pushed, 5]) batcher.add(encode(value, codec, defaults))
      expect(batches.map(({ length }) => length)).to.eql([1, 2, 3])
    })

  it('passes held frames on one task before the socket ends, so that listeners have time to run', async () => {
    let isTaskOver = false
    for (const frame of 'abc') batcher.add(frame)
    const ended = new Promise((resolve) => {
      batcher.end(() => resolve([isTaskOver, ...batches]))
      // A socket that fails raises `error` and then `close`.
      batcher.end(() => resolve('second'))
    })
    await nextBatch()
    for (let round = 0; round < 100; round++) await null
    isTaskOver = true
    expect(await ended).to.eql([true, ['a'], ['b', 'c']])
  })

  it('does not delay the end of the socket when it holds no frame', () => {
    batcher.add('a')
    batcher.end(() => batches.push('end'))
    expect(batches).to.eql([['a'], 'end'])
  })

  it('passes nothing on once the connection is abandoned', async () => {
    for (const frame of 'ab') batcher.add(frame)
    lifetime.abort()
    batcher.flush()
    await pendingTasks()
    expect(batches).to.eql([['a']])
  })
})
