// Measures whether a tab's memory grows with the number of messages.
import { pageSessionOf } from '../e2e/support/page-session.js'
import { burst, pushes, requests } from './actions.mjs'
import { ready } from './arena.mjs'

const STEPS = 100
const STEPS_PER_SAMPLE = 10
/** One step runs these actions, which send 10,000 messages in all. */
const actions = [burst('relay', 4950), pushes(4950), requests(100)]

/** The largest tab's heap and buffers, after a garbage collection. */
async function largestHeapKiB(tabs) {
  const sizes = []
  for (const session of tabs.map(pageSessionOf)) {
    await session.send('HeapProfiler.collectGarbage')
    await session.send('HeapProfiler.collectGarbage')
    const { usedSize, embedderHeapUsedSize, backingStorageSize } = await session.send('Runtime.getHeapUsage')
    sizes.push(usedSize + embedderHeapUsedSize + backingStorageSize)
  }
  return Math.round(Math.max(...sizes) / 1024)
}

/** Sends a million relays, pushes and requests through open tabs. Returns the memory after each 100,000. */
export async function sampleHeap(fixture) {
  const sizes = []
  for (let step = 1; step <= STEPS; step++) {
    for (const action of actions) await action(fixture)
    if (step % STEPS_PER_SAMPLE !== 0) continue
    await Promise.all(fixture.tabs.map(ready))
    sizes.push(await largestHeapKiB(fixture.tabs))
  }
  return sizes
}
