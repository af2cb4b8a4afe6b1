import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createClient } from 'redis'
import { freePort } from '../../scripts/free-port.mjs'
import { findRedis } from '../../scripts/redis.mjs'

/** A `redis-server` of the test's own, on loopback. It writes every change to disk before it answers. */
export async function startRedis() {
  const port = await freePort()
  const folder = mkdtempSync(join(tmpdir(), 'station-redis-'))
  let child, exited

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
        appendfsync: 'always',
      }
      const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, `${value}`])
      child = spawn(findRedis(), args, { stdio: ['ignore', 'pipe', 'inherit'] })
      exited = once(child, 'exit')
      let printed = ''
      await new Promise((resolve, reject) => {
        child.stdout.on('data', (data) => /Ready to accept/.test((printed += data)) && resolve())
        exited.then(() => reject(new Error(`Redis exited: ${printed}`)), reject)
      })
    },
    /** Gives one command, over a connection of its own. */
    async command(...command) {
      const client = await createClient({ url: redis.url }).connect()
      return client.sendCommand(command.map(String)).finally(() => client.destroy())
    },
    signal: (name) => child.kill(name),
    kill: () => (child.kill('SIGKILL'), exited),
    close: () => redis.kill().then(() => rmSync(folder, { recursive: true, force: true })),
  }
  await redis.start()
  return redis
}
