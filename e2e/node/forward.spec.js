import { createHmac } from 'node:crypto'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { expect, range, until } from '../support/fixtures.js'
import { KEY, SECRET, sign, test } from '../support/hub.js'
import { connect } from '../support/peer.js'
import { frame } from '../support/stations.js'

/** Resolves with the response's frame, as text. */
async function ask(socket, message) {
  socket.send(JSON.stringify(frame('request', 'a', message)))
  return String((await once(socket, 'message'))[0])
}

test('the site gets a signed request with its user, and its reply comes back as it was written', async ({
  serve,
  backOffice,
}) => {
  const got = []
  const forward = await backOffice(async (request, response) => {
    got.push({ headers: request.headers, body: await text(request) })
    response.end('\ufeff{"id":812345678901234567}\n')
  })
  const { url } = await serve(['--forward', forward], {
    STATION_PUBLISH_KEY: `${KEY}\r\n`,
    STATION_TOKEN_SECRET: SECRET,
  })
  const socket = await connect(`${url}/room?token=${await sign()}`)
  expect(await ask(socket, { bid: 'é' })).toBe('["station-client-response","a",{"id":812345678901234567}]')
  const [{ headers, body }] = got
  expect(JSON.parse(body)).toEqual({ room: '/room', user: 'ada', message: { bid: 'é' } })
  expect(headers['station-signature']).toBe(
    createHmac('sha256', KEY).update(`${headers['station-time']}.${body}`).digest('hex'),
  )
  expect(JSON.stringify(headers)).not.toContain(KEY)
})

test("the site's refusals are passed on, and its faults are logged and not shown", async ({
  start,
  backOffice,
}) => {
  const replies = {
    json: [422, '{"message":"Bid at least £4.","least":4}'],
    text: [403, 'Log in first.'],
    page: [404, '<html>secret'],
    empty: [204, ''],
    broken: [500, 'secret'],
    warning: [200, 'Warning: secret {"ok":true}'],
    large: [200, JSON.stringify('x'.repeat(2000))],
    reserved: [200, '["station-client-push"]'],
    redirect: [307, '', { location: '/elsewhere' }],
  }
  const paths = []
  const forward = await backOffice(async (request, response) => {
    paths.push(request.url)
    const [status, body, headers] = replies[JSON.parse(await text(request)).message] ?? []
    if (status) response.writeHead(status, headers).end(body)
  })
  const { url, logged } = await start({ forward, publishKey: KEY, forwardMs: 500, maxMessageBytes: 1000 })
  const socket = await connect(`${url}/room`)
  const responseTo = async (name) => JSON.parse(await ask(socket, name))[2]

  const sentence = 'Bid at least £4.'
  const data = { message: sentence, status: 422, body: { message: sentence, least: 4 } }
  expect(await responseTo('json')).toEqual(frame('error', sentence, 'refused', data))
  expect((await responseTo('text'))[1]).toBe('Log in first.')
  expect((await responseTo('page'))[1]).toBe('The site refused the request with status 404.')
  expect(await responseTo('empty')).toBe(null)
  expect((await responseTo({ id: 2 ** 60 }))[1]).toMatch(/long ids as strings/)
  const faults = {
    broken: /500/,
    warning: /not JSON/,
    large: /maxMessageBytes/,
    reserved: /not JSON/,
    redirect: /no redirect/,
    silent: /forwardMs/,
  }
  for (const [name, cause] of Object.entries(faults)) {
    expect((await responseTo(name))[2]).toBe('interrupted')
    expect(logged.at(-1)).toMatch(cause)
  }
  expect(JSON.stringify(socket.frames)).not.toContain('secret')
  expect(paths).not.toContain('/elsewhere')
})

test('one browser cannot flood the site, and others are still answered', async ({ start, backOffice }) => {
  let held = 0
  const forward = await backOffice(async (request, response) => {
    if ((await text(request)).includes('hold')) held++
    else response.end('true')
  })
  const { url } = await start({ forward, publishKey: KEY })
  const flooder = await connect(`${url}/room`)
  for (const id of range(100)) flooder.send(JSON.stringify(frame('request', `${id}`, 'hold')))
  await until(() => [held, flooder.frames.length]).toEqual([16, 84])
  expect(await ask(await connect(`${url}/room`), 'bid')).toContain('true')
})
