import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { request } from 'node:http'
import { promisify } from 'node:util'
import { gzipSync } from 'node:zlib'
import express from 'express'
import { createStation } from '../../dist/server.js'
import { expect, until } from '../support/fixtures.js'
import { httpOf, KEY, MARK, messagesAt, post, roundTrip, test } from '../support/hub.js'
import { connect } from '../support/peer.js'
import { frame, greet } from '../support/stations.js'

const FORM = { 'content-type': 'application/x-www-form-urlencoded' }
const curl = (...args) => promisify(execFile)('curl', ['-sS', '-H', `Authorization: Bearer ${KEY}`, ...args])

test('a POST reaches the room as JSON or a form, however it was saved or typed', async ({ start }) => {
  const { url } = await start({ publishKey: KEY })
  const room = `${url}/zoë`
  const reader = await connect(room)
  const message = { topic: 'banner', data: { text: 'Café & co', tags: ['a', 'b'] } }
  const json = JSON.stringify(message, null, 2)
  const form = 'topic=banner&data%5Btext%5D=Caf%C3%A9+%26+co&data[tags][]=a&data[tags][]=b'
  const bodies = [
    [message],
    [`\ufeff${json.replaceAll('\n', '\r\n')}\r\n`, { 'content-type': 'application/json; charset=utf-8' }],
    [json, { 'content-type': 'text/plain' }],
    [`${form}\r\n`, FORM],
    ['topic=+banner+&retain=off&data[text]=Café+%26+co&data[tags][0]=a&data[tags][1]=b', FORM],
  ]
  for (const [body, headers] of bodies)
    expect(await post(room, body, headers)).toEqual({ status: 200, ok: true })
  await curl('-d', json, httpOf(room))
  const parts = ['topic=banner', 'data[text]=Café & co', 'data[tags][]=a', 'data[tags][]=b']
  await curl(...parts.flatMap((part) => ['-F', part]), httpOf(room))
  expect(messagesAt(await roundTrip(reader))).toEqual(Array(bodies.length + 2).fill(message))
})

test('a 64-bit id in a POST keeps its digits, under either codec', async ({ start }) => {
  const { url } = await start({ publishKey: KEY })
  for (const codec of ['json', 'msgpack']) {
    const reader = await connect(`${url}/room?codec=${codec}`)
    const arrived = once(reader, 'message')
    await post(`${url}/room`, '{"topic":"order","data":812345678901234567}')
    expect(String((await arrived)[0])).toBe('{"topic":"order","data":812345678901234567}')
  }
})

test('a bad POST gets a status and its cause, reaches nobody, and leaves no key in the log', async ({
  start,
}) => {
  const { url, logged } = await start({
    publishKey: KEY,
    maxMessageBytes: 10_000,
    maxValues: 500,
    maxDepth: 5,
  })
  const reader = await connect(`${url}/room`)
  const good = { topic: 'a', data: 1 }
  const cases = [
    [401, /not the station's/, good, { authorization: `Bearer ${KEY}x` }],
    [401, /missing/, good, { authorization: KEY }],
    [400, /empty/, ''],
    [400, /not valid JSON/, '{“topic”:"a"}'],
    [400, /not valid JSON/, "'{topic:a,data:1}'", FORM],
    [400, /one object/, '[1]'],
    [400, /not UTF-8/, Buffer.from('{"topic":"a","data":"é"}', 'latin1')],
    [400, /not UTF-8/, 'topic=a&data=caf%E9', FORM],
    [400, /"usr" is not a field/, { ...good, usr: 'ada' }],
    [400, /user must be/, { ...good, user: null }],
    [400, /user must be/, 'topic=a&data=1&user=', FORM],
    [400, /cannot be retained/, { ...good, user: 'ada', retain: true }],
    [400, /topic must be/, { data: 1 }],
    [400, /station's own/, { topic: '$viewers', data: 1 }],
    [400, /data is missing/, { topic: 'a', retain: true }],
    [400, /clear=true/, 'topic=a&data=null&retain=1', FORM],
    [400, /retain must be/, { ...good, retain: 1001 }],
    [400, /retain must be/, { ...good, retain: 'always' }],
    [400, /twice/, 'topic=a&data=1&data=2', FORM],
    [400, /__proto__/, 'topic=a&data[__proto__][x]=1', FORM],
    [400, /user's id/, { disconnect: true }],
    [413, /maxMessageBytes/, { topic: 'a', data: 'x'.repeat(2 ** 22) }],
    [413, /maxValues/, { topic: 'a', data: Array(501).fill(0) }],
    [413, /maxDepth/, { topic: 'a', data: [[[[[[1]]]]]] }],
    [415, /compressed/, gzipSync(JSON.stringify(good)), { 'content-encoding': 'gzip' }],
  ]
  for (const [status, cause, body, headers] of cases)
    expect(await post(`${url}/room?key=${KEY}`, body, headers)).toEqual({
      status,
      ok: false,
      error: expect.stringMatching(cause),
    })
  expect(messagesAt(await roundTrip(reader))).toEqual([])
  expect(logged).toHaveLength(cases.length)
  expect(logged.join()).not.toContain(KEY)
})

test('a wrong key and an endless body are answered before the body has ended', async ({ start }) => {
  const { url } = await start({ publishKey: KEY, maxMessageBytes: 1000 })
  for (const [key, status] of [
    ['wrong', 401],
    [KEY, 413],
  ]) {
    const upload = request(`${httpOf(url)}/room`, {
      method: 'POST',
      headers: { authorization: `Bearer ${key}` },
    })
    upload.on('error', () => {}).write('x'.repeat(2000))
    expect((await once(upload, 'response'))[0].statusCode).toBe(status)
    upload.destroy()
  }
})

test("JSON in a form's field stays text, and the reply says so", async ({ start }) => {
  const { url } = await start({ publishKey: KEY })
  const reader = await connect(`${url}/room`)
  expect((await post(`${url}/room`, 'topic=a&data={"b":1}', FORM)).hint).toContain('data[name]=value')
  expect(messagesAt(await roundTrip(reader))).toEqual([{ topic: 'a', data: '{"b":1}' }])
})

test('`handle` publishes on an Express server, with or without its body parsers', async () => {
  const app = express()
  const server = app.listen(0, '127.0.0.1')
  const station = createStation({ server, path: '/live', publishKey: KEY, log() {} })
  app.post('/live/parsed', express.json(), express.urlencoded(), station.handle)
  app.post('/live/answered', (request, response) => (response.json({}), station.handle(request, response)))
  app.post('/live/*room', station.handle)
  await once(server, 'listening')
  expect(await post(`ws://127.0.0.1:${server.address().port}/live/answered`, '')).toEqual({ status: 200 })
  for (const room of ['parsed', 'raw']) {
    const url = `ws://127.0.0.1:${server.address().port}/live/${room}`
    const reader = await connect(url)
    await post(url, { topic: 'a', data: { b: '1' } })
    await post(url, 'topic=a&data[b]=1', FORM)
    expect(messagesAt(await roundTrip(reader))).toEqual(Array(2).fill({ topic: 'a', data: { b: '1' } }))
  }
  await station.close()
  server.close().closeAllConnections()
})

test('with a key, a client publishes only on the open topics, is told of the rest, and may still ask', async ({
  start,
}) => {
  const { url } = await start({ publishKey: KEY, clientTopics: ['chat'] })
  const reader = await connect(`${url}/room`)
  const refused = [
    { topic: 'banner', data: 1 },
    { topic: '$viewers', data: 1 },
    { topic: 'chat', data: 1, type: 'logout' },
    'text',
    null,
    { topic: 'chat', 'station-client-note': ['state:cart', {}] },
    { topic: 'chat', data: 1, [MARK]: { id: 1e15, series: 1, count: 1 } },
  ]
  const messages = [...refused, { topic: 'chat', data: 'hi' }]
  const refusal = frame('error', expect.any(String), 'refused', expect.any(Object))

  const plain = await connect(`${url}/room`)
  for (const message of messages) plain.send(JSON.stringify(message))
  await roundTrip(plain)
  expect(plain.frames.slice(0, -1)).toEqual(refused.map(() => ({ text: refusal })))

  const reliable = await greet(`${url}/room`)
  messages.forEach((message, index) => reliable.say('relay', `a:${index + 1}`, message))
  await until(reliable.marks).toEqual({ a: messages.length })
  expect(reliable.pushes()).toEqual(refused.map(() => refusal))
  expect(messagesAt(await roundTrip(reader))).toEqual(Array(2).fill({ topic: 'chat', data: 'hi' }))
})

test('without the new options, a POST gets 426, and clients publish any topic', async ({ start }) => {
  const { url } = await start()
  const response = await fetch(`${httpOf(url)}/room`, { method: 'POST', body: '{}' })
  expect([response.status, await response.text()]).toEqual([
    426,
    expect.stringContaining('STATION_PUBLISH_KEY'),
  ])
  expect((await fetch(`${httpOf(url)}/station-client.iife.js`)).status).toBe(426)
  const [reader, sender] = [await connect(`${url}/room`), await connect(`${url}/room`)]
  sender.send('{"topic":"$viewers","data":9}')
  await until(() => reader.frames).toEqual([{ text: { topic: '$viewers', data: 9 } }])
})

test('options that cannot work are refused at the start', () => {
  const cases = [
    [{ publishKey: ' \n' }, /STATION_PUBLISH_KEY is empty/],
    [{ tokenSecret: '' }, /STATION_TOKEN_SECRET is empty/],
    [{ forward: 'http://127.0.0.1/' }, /STATION_PUBLISH_KEY/],
    [{ forward: 'example.com/ask', publishKey: KEY }, /http or https/],
    [{ forward: 'http://127.0.0.1/', publishKey: KEY, handler() {} }, /only one/],
    [{ data: 'folder', redis: 'redis://127.0.0.1' }, /Leave out data/],
    [{ retain: { chat: 0 } }, /chat=20/],
    [{ clientTopics: ['chat.*'] }, /whole names/],
    [{ clientTopics: ['$viewers'] }, /whole names/],
  ]
  for (const [options, cause] of cases) expect(() => createStation(options)).toThrow(cause)
})
