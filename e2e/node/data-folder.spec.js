import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { encode } from '@msgpack/msgpack'
import { createStation } from '../../dist/server.js'
import { root } from '../../scripts/run.mjs'
import { expect, range, until } from '../support/fixtures.js'
import { dataAt, KEY, MARK, messagesAt, post, roundTrip, test } from '../support/hub.js'
import { connect } from '../support/peer.js'

const visit = async (url) => roundTrip(await connect(`${url}/room`))

test('whatever was answered before a kill in mid-stream is there afterwards', async ({ serve, folder }) => {
  for (const round of range(3)) {
    const station = await serve(['--data', folder])
    const answered = new Map()
    const publishers = range(8).map(async (topic) => {
      for (let data = round * 1e6; ; data++) {
        const reply = await post(`${station.url}/room`, { topic: `t${topic}`, data, retain: true }).catch(
          () => {},
        )
        if (!reply) return
        answered.set(`t${topic}`, data)
      }
    })
    await until(() => answered.get('t7') - round * 1e6).toBeGreaterThan(5)
    await station.stop('SIGKILL')
    await Promise.all(publishers)
    const next = await serve(['--data', folder])
    const held = new Map(messagesAt(await visit(next.url)).map(({ topic, data }) => [topic, data]))
    for (const [topic, data] of answered) expect(held.get(topic)).toBeGreaterThanOrEqual(data)
    expect(readdirSync(folder)).toHaveLength(8)
    await next.stop()
  }
})

test("visitors' lines, bytes and clears outlive a restart, and a topic is no path", async ({
  start,
  folder,
}) => {
  const options = {
    publishKey: KEY,
    data: join(folder, 'new', 'data'),
    clientTopics: ['../chat'],
    retain: { '../chat': 2 },
  }
  const first = await start(options)
  const visitor = await connect(`${first.url}/room`)
  for (const data of ['one', 'two', new Uint8Array([255])]) visitor.send(encode({ topic: '../chat', data }))
  await roundTrip(visitor)
  await post(`${first.url}/room`, { topic: 'banner', data: 'gone', retain: true })
  await post(`${first.url}/room`, { topic: 'banner', data: null, retain: true })
  await first.station.close()
  const [text, bytes, ...rest] = dataAt(await visit((await start(options)).url))
  expect([text, [...bytes], rest]).toEqual(['two', [255], []])
  expect(readdirSync(join(folder, 'new'))).toEqual(['data'])
})

test('a file that is cut short or altered is set aside and reported, and the others load', async ({
  start,
  folder,
}) => {
  const first = await start({ publishKey: KEY, data: folder })
  for (const topic of ['cut', 'altered', 'empty', 'whole'])
    await post(`${first.url}/room`, { topic, data: topic, retain: true })
  await first.station.close()
  for (const path of readdirSync(folder).map((name) => join(folder, name))) {
    const text = readFileSync(path, 'utf8')
    const damaged = { cut: text.slice(0, 100), altered: text.replaceAll('altered', 'changed'), empty: '' }
    writeFileSync(path, damaged[JSON.parse(text).record.topic] ?? text)
  }
  const { url, logged } = await start({ publishKey: KEY, data: folder })
  expect(dataAt(await visit(url))).toEqual(['whole'])
  expect(logged).toEqual(Array(3).fill(expect.stringMatching(/damaged.*kept as/)))
  expect(readdirSync(folder).filter((name) => name.includes('.damaged-'))).toHaveLength(3)
})

test("format 1 opens whole, under lower limits too, and a later release's file stops the start", async ({
  start,
  folder,
}) => {
  cpSync(join(root, 'e2e/support/retained-format-1'), folder, { recursive: true })
  const { url, station } = await start({ publishKey: KEY, data: folder, maxTotalRetainedBytes: 1 })
  const [banner, line, bytes] = dataAt(await visit(url))
  expect([banner, line, [...bytes]]).toEqual([{ text: 'Café' }, 'Hello', [1, 2]])
  await station.close()
  writeFileSync(join(folder, `${'0'.repeat(64)}.json`), '{"format":2}')
  expect(() => createStation({ data: folder })).toThrow(/later release/)
})

test('ids go on rising after a restart on a clock that was set back', async ({ serve, folder }) => {
  const ahead = 'data:text/javascript,Object.defineProperty(performance,`timeOrigin`,{value:Date.now()+1e9})'
  const first = await serve(['--data', folder], {
    STATION_PUBLISH_KEY: KEY,
    NODE_OPTIONS: `--import=${ahead}`,
  })
  await post(`${first.url}/room`, { topic: 'a', data: 1, retain: 2 })
  await first.stop()
  const second = await serve(['--data', folder])
  await post(`${second.url}/room`, { topic: 'a', data: 2, retain: 2 })
  const [earlier, later] = (await visit(second.url)).frames.map(({ text }) => text[MARK]?.id)
  expect(earlier).toBeGreaterThan((Date.now() + 1e8) * 100)
  expect(later).toBeGreaterThan(earlier)
})

test('a POST that cannot be saved says so, and is saved once the folder is back', async ({
  start,
  folder,
}) => {
  const { url, logged } = await start({ publishKey: KEY, data: folder })
  rmSync(folder, { recursive: true })
  const reply = await post(`${url}/room`, { topic: 'a', data: 1, retain: true })
  expect(reply).toMatchObject({ status: 503, error: expect.stringMatching(/room has the message, but/) })
  expect(logged[0]).toMatch(/cannot be written/)
  mkdirSync(folder)
  await until(() => readdirSync(folder)).toEqual([expect.stringMatching(/\.json$/)])
  writeFileSync(join(folder, 'file'), '')
  expect(() => createStation({ data: join(folder, 'file', 'data') })).toThrow(/cannot be written/)
})
