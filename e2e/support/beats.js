// A heartbeat short enough to wait for would also end a socket whose server is only slow. So tests set this long
// one, and make each beat themselves.
import { until } from './fixtures.js'

export const HEARTBEAT = 'heartbeat="123456"'

/** Goes ahead of the embed. Keeps back the heartbeat's timer, and counts the frames that the page receives. */
export const HOLD_BEATS = `<script>
  window.received = 0
  const later = setTimeout
  window.setTimeout = (then, ms) => (ms === 123456 ? void (window.nextBeat = then) : later(then, ms))
  window.WebSocket = class extends WebSocket {
    constructor(...given) {
      super(...given)
      this.addEventListener('message', () => received++)
    }
  }
</script>`

/** Ends the leader's present interval, once it has begun one. */
export async function beat(leader) {
  await until(() => leader.evaluate(() => !!window.nextBeat)).toBe(true)
  await leader.evaluate(() => {
    const { nextBeat } = window
    window.nextBeat = undefined
    nextBeat()
  })
}

/** Makes a beat, and waits for a frame in return. */
export async function answeredBeat(leader) {
  const received = () => leader.evaluate(() => window.received)
  const before = await received()
  await beat(leader)
  await until(received).toBeGreaterThan(before)
}
