import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createClient } from 'redis'
import { freePort } from '../../scripts/free-port.mjs'
import { findRedis } from '../../scripts/redis.mjs'
import { startUntil } from './process.js'

/**
 * Starts a `redis-server` for one test, on loopback. Redis writes each change to its file before it answers, so the data
 * survives a kill. It does not sync the file, because a busy disk would then look like a Redis that hangs.
 */
export async function startRedis() {
  const port = await freePort()
  const folder = mkdtempSync(join(tmpdir(), 'station-redis-'))
  let server

  const redis = {
    url: `redis://127.0.0.1:${port}`,
    /** The data folder, which a test may copy, or replace while Redis is down. */
    folder,
    async start() {
      const settings = {
        bind: '127.0.0.1',
        port,
        dir: folder,
        save: '',
        appendonly: 'yes',
        appendfsync: 'no',
      }
      const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, `${value}`])
      server = await startUntil(/Ready to accept/, findRedis(), args)
    },
    /** Runs one command, over a new connection. */
    async command(...command) {
      const client = await createClient({ url: redis.url }).connect()
      return client.sendCommand(command.map(String)).finally(() => client.destroy())
    },
    signal: (name) => server.child.kill(name),
    kill: () => server.stop('SIGKILL'),
    close: () => redis.kill().then(() => rmSync(folder, { recursive: true, force: true })),
  }
  await redis.start()
  return redis
}
