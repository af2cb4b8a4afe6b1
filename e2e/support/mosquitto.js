import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from '@playwright/test'
import mqtt from 'mqtt'
import { freePort } from '../../scripts/free-port.mjs'
import { findMosquitto } from '../../scripts/mosquitto.mjs'
import { until } from './fixtures.js'
import { startUntil } from './process.js'

/** Starts Mosquitto on loopback, with as much of the back ends' interface as a stream of ticks needs. */
export async function startMosquitto() {
  test.skip(!findMosquitto(), 'Mosquitto is not installed.')
  const [port, publisherPort] = [await freePort(), await freePort()]
  const folder = mkdtempSync(join(tmpdir(), 'station-mosquitto-'))
  const settings = join(folder, 'mosquitto.conf')
  const lines = [
    `listener ${publisherPort} 127.0.0.1`,
    `listener ${port} 127.0.0.1`,
    'protocol websockets',
    'socket_domain ipv4',
    'allow_anonymous true',
    'log_dest stdout',
  ]
  writeFileSync(settings, lines.join('\n'))
  // Into a pipe it writes its log in blocks, unless stdbuf says otherwise.
  const { child, stop } = await startUntil(/running/, 'stdbuf', ['-oL', findMosquitto(), '-c', settings])
  let log = ''
  child.stdout.on('data', (data) => (log += data))
  const publisher = await mqtt.connectAsync(`mqtt://127.0.0.1:${publisherPort}`)
  await until(() => log).toContain('New client connected')
  const count = (pattern) => log.match(pattern)?.length ?? 0
  return {
    url: `ws://127.0.0.1:${port}`,
    sockets: () => count(/New client connected/g) - count(/closed its connection|disconnected/g) - 1,
    tick: (n) => publisher.publishAsync('shop/1/tick', `${n}`, { qos: 1 }),
    async close() {
      await publisher.endAsync(true)
      await stop()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}
