import * as currentServer from '../../dist/server.js'
import { test as base, until } from './fixtures.js'
import { connect } from './peer.js'
import { startRedis } from './redis.js'
import { findRedis } from '../../scripts/redis.mjs'

/** Makes one of the wire's own frames, such as `frame('request', id, message)`. */
export const frame = (kind, ...rest) => [`station-client-${kind}`, ...rest]

/** A promise, and the function that resolves it. */
export function deferred() {
  let resolve
  const promise = new Promise((resolvePromise) => {
    resolve = resolvePromise
  })
  return { promise, resolve }
}

/**
 * Adds two fixtures. `redis` is a Redis server for this test alone. `start(options)` starts a station, which is closed
 * when the test ends. The second argument of `start` may be the server module of a kept release.
 */
export const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async redis({}, use) {
    test.skip(!findRedis(), 'There is no redis-server.')
    const redis = await startRedis()
    await use(redis)
    await redis.close()
  },

  // eslint-disable-next-line no-empty-pattern -- As above.
  async start({}, use) {
    const stations = []
    await use(async (options, { createStation } = currentServer) => {
      const logged = []
      const station = createStation({ log: (line) => logged.push(line), shutdownMs: 100, ...options })
      stations.push(station)
      const url = await station.listen({ port: 0 })
      const health = () => fetch(`${url.replace('ws', 'http')}/health`).then(({ status }) => status)
      return { station, logged, url, health }
    })
    await Promise.all(stations.map((station) => station.close()))
  },
})

/** Opens a raw WebSocket on the reliable wire. It sends a hello in JSON, and waits for the welcome. */
export async function greet(url, { session = null, cursor = 0 } = {}, options) {
  const socket = await connect(url, options)
  const received = (kind) =>
    socket.frames.map(({ text, binary }) => text ?? binary).filter((value) => value?.[0] === frame(kind)[0])
  const say = (...value) => socket.send(JSON.stringify(frame(...value)))
  say('hello', 1, session, cursor)
  await until(() => received('welcome').length).toBe(1)
  const [[, token, startCursor, whole]] = received('welcome')
  return Object.assign(socket, {
    /** Sends one of the wire's own frames. It takes the arguments of `frame`. */
    say,
    /** Whether the welcome said that no message was missed. */
    whole,
    session: token,
    /** The session and the cursor with which another connection can resume. */
    place: () => ({
      session: token,
      cursor: Math.max(
        startCursor,
        ...[...received('push'), ...received('ack')].map(([, , cursor]) => cursor),
      ),
    }),
    /** The values that were pushed so far. */
    pushes: () => received('push').map(([, , , value]) => value),
    /** The highest acknowledged sequence number of each stream. */
    marks: () => Object.fromEntries(received('ack').flatMap(([, , , marks]) => marks)),
  })
}
