import { spawnSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { callLeader, presence, StationClient, topics } from '../../dist/index.js'
import { expect, test as base, until } from '../support/fixtures.js'

const ENGINE = new URL('../../dist/index.js', import.meta.url).href

/** The source of a module that joins the group, answers pings, and closes its client on any direct message. */
const memberSource = (group, name) => `
  import { presence, StationClient, topics, whileLeader } from '${ENGINE}'
  const station = new StationClient(null, { group: '${group}' })
  const pubsub = topics(station)
  presence(station, { name: '${name}' }).addEventListener('message', () => station.close())
  pubsub.subscribe('ping', (data) => pubsub.publish('pong', ['${name}', data]))
  whileLeader(station, () => ({ who: () => '${name}' }))`

const test = base.extend({
  /** This thread's member, which never leads, its presence, and a function that starts a member in a new thread. */
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async threads({}, use) {
    const group = randomUUID()
    const station = new StationClient(null, { group, lead: 'never' })
    const roster = presence(station)
    const workers = []
    const start = async (name) => {
      const worker = new Worker(
        new URL(`data:text/javascript,${encodeURIComponent(memberSource(group, name))}`),
      )
      workers.push(worker)
      await roster.waitFor(name)
      return worker
    }
    await use({ station, roster, start })
    station.close()
    await Promise.all(workers.map((worker) => worker.terminate()))
  },
})

test('worker threads form a group, with one leader, messages and calls', async ({ threads }) => {
  const { station, roster, start } = threads
  const pongs = []
  await start('first')
  expect(await callLeader(station, 'who')).toBe('first')
  await start('second')
  const pubsub = topics(station)
  pubsub.subscribe('pong', (data) => pongs.push(data))
  pubsub.publish('ping', new Map([[1, 2n]]))
  await until(() => pongs.toSorted()).toEqual(['first', 'second'].map((name) => [name, new Map([[1, 2n]])]))
  expect(roster.peers.map(({ leader }) => leader)).toEqual([true, false])
  expect([station.status, await station.transact('ask')]).toEqual(['local', false])
})

const endings = {
  'is terminated': (worker) => worker.terminate(),
  'closes its client, which lets it end': (worker, roster) =>
    Promise.all([once(worker, 'exit'), roster.send('first', 'close')]),
}
for (const [ending, end] of Object.entries(endings))
  test(`another thread leads when the leading one ${ending}`, async ({ threads }) => {
    const { station, roster, start } = threads
    const first = await start('first')
    expect(await callLeader(station, 'who')).toBe('first')
    await start('second')
    await end(first, roster)
    expect(await callLeader(station, 'who')).toBe('second')
    await until(() => roster.peers.map(({ name }) => name)).toEqual(['second'])
  })

test('a process with many features and calls prints no warning, and ends once its client is closed', () => {
  const code = `${memberSource('alone', 'only')}
    const { callLeader } = await import('${ENGINE}')
    for (let n = 0; n < 20; n++) {
      whileLeader(station, () => {})
      topics(station)
      presence(station)
    }
    const calls = Array.from({ length: 20 }, () => callLeader(station, 'who'))
    console.log(new Set(await Promise.all(calls)).size)
    station.close()`
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', code], {
    encoding: 'utf8',
    timeout: 30_000,
    env: {},
  })
  expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: '1\n', stderr: '' })
})
