// Server-sent events by the standard, and the POSTs that go with them.

import { text } from 'node:stream/consumers'
import {
  expect,
  gapsOf,
  hasStatus,
  leads,
  messagesOf,
  range,
  test,
  until,
  valueIn,
} from '../support/back-end-apps.js'
import { allowOtherOrigins, startBackEnd } from '../support/back-ends.js'

/** A server whose streams the test writes. While `status` is set, it answers each GET with that. */
function startStream({ allowedHeaders, onPost = (_request, response) => response.end() } = {}) {
  return startBackEnd((http) => {
    const readers = new Set()
    const stream = { gets: [], posts: [], status: undefined }
    http.on('request', async (request, response) => {
      allowOtherOrigins(response, allowedHeaders)
      if (request.method === 'OPTIONS' || request.url === '/login') return response.end('<p>Log in')
      if (request.method === 'POST') {
        stream.posts.push(await text(request).catch(() => 'cut short'))
        return onPost(request, response)
      }
      stream.gets.push({ ...request.headers, at: performance.now() })
      if (stream.status) return response.writeHead(stream.status).end()
      response.writeHead(200, { 'content-type': 'text/event-stream; charset=utf-8' }).write(':\n\n')
      readers.add(response)
      response.on('close', () => readers.delete(response))
    })
    return {
      stream,
      sockets: () => readers.size,
      write: (chunk) => readers.forEach((reader) => reader.write(chunk)),
      end: () => readers.forEach((reader) => reader.end()),
    }
  }, 'http')
}

const open = (openTabs, count, { url }, { options = '', attributes = 'codec="json"', status } = {}) =>
  openTabs(count, {
    url: '',
    attributes,
    status,
    script: `
      window.closures = []
      el.ondisconnect = ({ detail }) => closures.push(detail)
      el.transport = StationClient.eventSource(${options})
      el.url = '${url}'`,
  })

const lastIdsOf = ({ stream }) =>
  stream.gets.map(
    (headers) => headers['last-event-id'] && Buffer.from(headers['last-event-id'], 'latin1').toString(),
  )

test('Last-Event-ID follows an ended stream and a hand-over, with the headers @main', async ({
  openTabs,
  started,
}) => {
  const server = await started(startStream())
  const options = "{ headers: async () => ({ authorization: 'Bearer t' }) }"
  const [leader, follower] = await open(openTabs, 2, server, { options })
  server.write('id: 1\ndata: 1\n\nevent: unwanted\ndata: 0\n\ndata: 2\n\nid: never\ndata: half')
  await until(() => messagesOf(follower)).toEqual([1, 2])
  server.end()
  await until(() => [lastIdsOf(server), server.sockets()]).toEqual([[undefined, '1'], 1])
  server.write('id: c 3\ndata: 3\n\n')
  await until(() => messagesOf(follower)).toEqual([1, 2, 3])
  await leader.close()
  await until(() => lastIdsOf(server)).toEqual([undefined, '1', 'c 3'])
  await hasStatus(follower, 'online')
  expect([server.stream.gets.at(-1).authorization, await gapsOf(follower)]).toEqual(['Bearer t', 0])
})

test('an id with no data moves the place, and an empty id clears it', async ({ openTabs, started }) => {
  const server = await started(startStream())
  await open(openTabs, 1, server)
  for (const [round, chunk] of ['id: 1\ndata: 1\n\nid: é☃\n\n', 'id\ndata: 3\n\n'].entries()) {
    await until(() => [server.stream.gets.length, server.sockets()]).toEqual([round + 1, 1])
    server.write(chunk)
    server.end()
  }
  await until(() => lastIdsOf(server)).toEqual([undefined, 'é☃', undefined])
})

test('a server that does not allow Last-Event-ID is still read, with a gap', async ({
  openTabs,
  started,
}) => {
  const server = await started(startStream({ allowedHeaders: 'content-type' }))
  const [tab] = await open(openTabs, 1, server)
  server.write('id: 1\ndata: 1\n\n')
  await until(() => messagesOf(tab)).toEqual([1])
  server.end()
  await until(() => gapsOf(tab)).toBe(1)
  server.write('id: 2\ndata: 2\n\n')
  await until(() => messagesOf(tab)).toEqual([1, 2])
})

test('with raw, text stays text under any event name and line ending', async ({ openTabs, started }) => {
  const server = await started(startStream())
  const tabs = await open(openTabs, 2, server, { attributes: 'codec="raw"', options: "{ events: '*' }" })
  const bytes = Buffer.from(
    'data: 21.50\r\n\r\ndata:  2030\n\nevent: error\ndata: a\ndata: ☃\n\nevent: open\ndata: 1\n\n',
  )
  for (const byte of bytes) server.write(Uint8Array.of(byte))
  for (const tab of tabs)
    await until(() => messagesOf(tab)).toEqual([
      '21.50',
      ' 2030',
      { topic: 'error', data: 'a\n☃' },
      { topic: 'open', data: '1' },
    ])
})

test("the server's retry sets the wait", async ({ openTabs, started }) => {
  const server = await started(startStream())
  await open(openTabs, 1, server, { attributes: 'retry-min-ms="1" retry-max-ms="1"' })
  server.write('retry: 700\n\n')
  const endedAt = performance.now()
  server.end()
  await until(() => server.stream.gets.length).toBe(2)
  expect(server.stream.gets[1].at - endedAt).toBeGreaterThan(650)
})

for (const [status, code] of [
  [204, 4204],
  [401, 4401],
])
  test(`status ${status} ends the retries`, async ({ openTabs, started }) => {
    const server = await started(startStream())
    const [leader, follower] = await open(openTabs, 2, server, { attributes: 'final-codes="4401"' })
    server.stream.status = status
    server.end()
    await until(() => follower.evaluate(() => closures.at(-1))).toEqual({ code, reason: '', final: true })
    await leader.close()
    await leads(follower)
    expect([await follower.evaluate(() => el.transact('ask')), server.stream.gets.length]).toEqual([false, 2])
  })

test('a POST that is redirected to a login page raises an error', async ({ openTabs, started }) => {
  const onPost = (_request, response) => response.writeHead(302, { location: '/login' }).end()
  const [, follower] = await open(openTabs, 2, await started(startStream({ onPost })))
  await follower.evaluate(() => el.send('order'))
  await valueIn(follower, 'errors').toEqual([
    expect.objectContaining({ code: 'interrupted', text: expect.stringContaining('was redirected') }),
  ])
})

test('POSTs that a closing page has no room for stay in the queue', async ({ openTabs, started }) => {
  const server = await started(startStream())
  const [leader, follower] = await open(openTabs, 2, server)
  await leader.evaluate(() =>
    addEventListener('pagehide', () => [0, 1, 2].forEach((n) => el.send(`${n}`.repeat(30_000))), {
      capture: true,
    }),
  )
  await leader.goto('about:blank')
  await leads(follower)
  await until(() => server.stream.posts.map((body) => [Number(body[1]), body.length]).sort()).toEqual(
    range(3).map((n) => [n, 30_002]),
  )
})
