// Lets a test trigger each heartbeat itself. An interval short enough to wait for would also end a socket whose server
// is merely slow, so tests set a long interval and fire its timer by hand.
import { until } from './fixtures.js'

/** No other timer has this delay, so the page can recognize the heartbeat's timer by it. */
const HEARTBEAT_MS = 123_456

export const HEARTBEAT = `heartbeat="${HEARTBEAT_MS}"`

/**
 * A script to put before the embed. It intercepts the heartbeat's timer, and counts the frames that the page
 * receives.
 */
export const HOLD_BEATS = `<script>
  window.received = 0
  const realSetTimeout = setTimeout
  window.setTimeout = (callback, ms) => {
    if (ms !== ${HEARTBEAT_MS}) return realSetTimeout(callback, ms)
    window.nextBeat = callback
  }
  window.WebSocket = class extends WebSocket {
    constructor(...args) {
      super(...args)
      this.addEventListener('message', () => received++)
    }
  }
</script>`

/** Waits until the leader has set its heartbeat timer, and fires it. */
export async function beat(leader) {
  await until(() => leader.evaluate(() => !!window.nextBeat)).toBe(true)
  await leader.evaluate(() => {
    const { nextBeat } = window
    window.nextBeat = undefined
    nextBeat()
  })
}

/** Fires a heartbeat, and waits for a frame in return. */
export async function answeredBeat(leader) {
  const received = () => leader.evaluate(() => window.received)
  const before = await received()
  await beat(leader)
  await until(received).toBeGreaterThan(before)
}
