import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { SignJWT } from 'jose'
import { listen } from '../../scripts/listen.mjs'
import { root } from '../../scripts/run.mjs'
import { startProcess } from './process.js'
import { test as base } from './stations.js'

export const KEY = 'key-for-the-tests-0123456789abcdef'
export const SECRET = 'secret-for-the-tests-0123456789abcdef'
export const MARK = 'station-client-retained'

export const httpOf = (url) => url.replace(/^ws/, 'http')

/** Posts to a room. An object goes as JSON, and anything else as it is. Resolves with the status and the reply's fields. */
export async function post(url, body, headers) {
  const isObject = Object.getPrototypeOf(body) === Object.prototype
  const response = await fetch(httpOf(url), {
    method: 'POST',
    body: isObject ? JSON.stringify(body) : body,
    headers: {
      authorization: `Bearer ${KEY}`,
      ...(isObject && { 'content-type': 'application/json' }),
      ...headers,
    },
  })
  return { status: response.status, ...(await response.json()) }
}

export function sign({ seconds = 3600, secret = SECRET, alg = 'HS256', ...claims } = {}) {
  const exp = Math.floor(Date.now() / 1000) + seconds
  return new SignJWT({ sub: 'ada', rooms: ['/room'], exp, ...claims })
    .setProtectedHeader({ alg })
    .sign(new TextEncoder().encode(secret))
}

/** The messages that a raw socket has had, without the station's marks and own frames. */
export const messagesAt = (socket) =>
  socket.frames
    .map(({ text, binary }) => text ?? binary)
    .filter((value) => !Array.isArray(value))
    .map((value) => Object.fromEntries(Object.entries(value).filter(([key]) => key !== MARK)))

export const dataAt = (socket) => messagesAt(socket).map(({ data }) => data)

/** Resolves once the station has answered a request, and so has sent all that it had for this socket before. */
export function roundTrip(socket) {
  const id = String(socket.frames.length)
  socket.send(JSON.stringify(['station-client-request', id, null]))
  return new Promise((resolve) =>
    socket.on('message', () => socket.frames.some(({ text }) => text?.[1] === id) && resolve(socket)),
  )
}

export const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async folder({}, use) {
    const folder = mkdtempSync(join(tmpdir(), 'station-data-'))
    await use(folder)
    rmSync(folder, { recursive: true, force: true })
  },

  /** Runs `station-client serve` with these flags, and with the publish key unless `env` says otherwise. */
  // eslint-disable-next-line no-empty-pattern -- As above.
  async serve({}, use) {
    const started = []
    await use(async (flags, env = { STATION_PUBLISH_KEY: KEY }) => {
      const args = [join(root, 'dist/cli.js'), 'serve', '--port', '0', ...flags]
      started.push(await startProcess(process.execPath, args, { env: { ...process.env, ...env } }))
      return started.at(-1)
    })
    await Promise.all(started.map(({ stop }) => stop('SIGKILL')))
  },

  /** Starts an HTTP server with this listener, and resolves with its address. */
  // eslint-disable-next-line no-empty-pattern -- As above.
  async backOffice({}, use) {
    const servers = []
    await use(async (listener) => {
      servers.push(createServer(listener))
      return `http://127.0.0.1:${await listen(servers.at(-1))}`
    })
    for (const server of servers) server.close().closeAllConnections()
  },
})

/** Runs the tests in `define` twice. `pair(options)` gives one station as both of two, and then two stations on a Redis. */
export function onOneAndTwoStations(define) {
  test.describe('on one station', () =>
    define(
      test.extend({
        pair: ({ start }, use) =>
          use(async (options) => Array(2).fill(await start({ publishKey: KEY, ...options }))),
      }),
    ))
  test.describe('on two stations with Redis', () =>
    define(
      test.extend({
        pair: ({ start, redis }, use) =>
          use((options) =>
            Promise.all([0, 1].map(() => start({ publishKey: KEY, redis: redis.url, ...options }))),
          ),
      }),
    ))
}
