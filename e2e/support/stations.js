import * as currentServer from '../../dist/server.js'
import { test as base, until } from './fixtures.js'
import { connect } from './peer.js'
import { startRedis } from './redis.js'
import { findRedis } from '../../scripts/redis.mjs'

export const frame = (kind, ...rest) => [`station-client-${kind}`, ...rest]

/**
 * Adds a `redis` of the test's own, and `start(options)`, which makes a station that is closed with the test.
 * Its second argument may be the server module of a kept release.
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

/** A bare client that has said hello, in JSON, and has been welcomed. */
export async function greet(url, { session = null, cursor = 0 } = {}, options) {
  const socket = await connect(url, options)
  const all = (kind) =>
    socket.frames.map(({ text, binary }) => text ?? binary).filter((value) => value?.[0] === frame(kind)[0])
  const say = (...value) => socket.send(JSON.stringify(frame(...value)))
  say('hello', 1, session, cursor)
  await until(() => all('welcome').length).toBe(1)
  const [[, token, from, whole]] = all('welcome')
  return Object.assign(socket, {
    say,
    whole,
    session: token,
    /** What a next connection resumes with. */
    place: () => ({
      session: token,
      cursor: Math.max(from, ...[...all('push'), ...all('ack')].map(([, , cursor]) => cursor)),
    }),
    pushes: () => all('push').map(([, , , value]) => value),
    marks: () => Object.fromEntries(all('ack').flatMap(([, , , marks]) => marks)),
  })
}
