import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createClient } from 'redis'
import { freePort } from '../../scripts/free-port.mjs'
import { findRedis } from '../../scripts/redis.mjs'
import { startUntil } from './process.js'

/**
 * A `redis-server` of the test's own, on loopback. It writes each change to its file before it answers, which is enough
 * to outlive a kill. It does not wait for the disk, or a busy one would look like a Redis that hangs.
 */
export async function startRedis() {
  const port = await freePort()
  const folder = mkdtempSync(join(tmpdir(), 'station-redis-'))
  let server

  const redis = {
    url: `redis://127.0.0.1:${port}`,
    /** Where its data is, for a test to save or replace while it is down. */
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
    /** Gives one command, over a connection of its own. */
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
