// What a tag can say to, and hear from, a server that has never heard of it.

import { encode } from '@msgpack/msgpack'
import {
  expect,
  hasStatus,
  leads,
  messagesOf,
  SCRIPT,
  test,
  until,
  valueIn,
} from '../support/back-end-apps.js'
import { startScripted } from '../support/back-ends.js'
import { pairs } from '../support/releases.js'

test.use({ embed: SCRIPT })

const NOTE_CLOSURES = 'window.closures = []; el.ondisconnect = ({ detail }) => closures.push(detail)'
const errorsOf = (tab) => tab.evaluate(() => errors.map(({ text }) => text))

test('raw says a bare ping, and gives text and bytes as they were sent @main', async ({
  openTabs,
  started,
}) => {
  const server = await started(
    startScripted((socket) => socket.on('message', (data) => `${data}` === 'ping' && socket.send('pong'))),
  )
  const tabs = await openTabs(2, {
    url: server.url,
    attributes: 'codec="raw" heartbeat="1000" ping="ping"',
    script: "el.intercept = (message) => message === 'pong'",
  })
  const texts = ['21.50', 'In', ' 2030', '', '{"a":1}', '["station-client-response","x",1]']
  for (const frame of [...texts, Uint8Array.of(0, 255)]) server.push(frame)
  for (const tab of tabs)
    await until(() =>
      tab.evaluate(() => heard.map(({ message }) => (message.buffer ? [...message] : message))),
    ).toEqual([...texts, [0, 255]])
  const refused = await tabs[1].evaluate(() => {
    for (const message of ['"quoted"', Uint16Array.of(1), Uint8Array.of(7, 8).buffer]) el.send(message)
    return refusal(() => el.send({ a: 1 }))
  })
  expect(refused).toEqual({ code: 'bad-message', text: expect.stringContaining('a string or bytes') })
  await until(() => server.frames.filter((frame) => frame !== 'ping')).toEqual(['"quoted"', [1, 0], [7, 8]])
  await until(() => server.frames.filter((frame) => frame === 'ping').length).toBeGreaterThan(1)
  expect([server.addresses.length, (await messagesOf(tabs[0])).length]).toEqual([1, texts.length + 1])
})

test('JSON in a binary frame is read, and so is MessagePack', async ({ openTabs, started }) => {
  const server = await started(startScripted())
  const tabs = await openTabs(2, { url: server.url, attributes: 'codec="json"' })
  for (const frame of [Buffer.from('{"a":"é"}'), encode({ b: 2 })]) server.push(frame)
  for (const tab of tabs) await until(() => messagesOf(tab)).toEqual([{ a: 'é' }, { b: 2 }])
})

const ID = 812345678901234567n
const bigFrames = {
  json: `{"id":${ID},"small":1}`,
  msgpack: encode({ id: ID, small: 1 }, { useBigInt64: true }),
}
for (const [codec, frame] of Object.entries(bigFrames)) {
  test(`with bigint, a 64-bit id is exact both ways in ${codec}`, async ({ openTabs, started }) => {
    const server = await started(startScripted())
    const [, follower] = await openTabs(2, { url: server.url, attributes: `codec="${codec}" bigint` })
    server.push(frame)
    await until(() => messagesOf(follower)).toEqual([{ id: ID, small: 1 }])
    await follower.evaluate(() => el.send(heard[0].message))
    await until(() => server.frames).toEqual([codec === 'json' ? frame : [...frame]])
  })

  test(`without it, the first rounded id raises an error and still arrives in ${codec}`, async ({
    openTabs,
    started,
  }) => {
    const server = await started(startScripted())
    const tabs = await openTabs(2, { url: server.url, attributes: `codec="${codec}"` })
    for (const each of [frame, frame]) server.push(each)
    for (const tab of tabs) {
      await until(() => messagesOf(tab)).toEqual(Array(2).fill({ id: Number(ID), small: 1 }))
      expect(await errorsOf(tab)).toEqual([expect.stringContaining('Set the option bigint')])
    }
  })
}

test('an instance with private fields is sent as its toJSON gives it', async ({ openTabs, started }) => {
  const server = await started(startScripted())
  const tabs = await openTabs(2, { url: server.url, attributes: 'codec="json"' })
  await tabs[1].evaluate(() => {
    class Money {
      #cents = 250
      toJSON() {
        return { cents: this.#cents }
      }
    }
    el.relay({ price: new Money() })
  })
  await until(() => server.frames).toEqual(['{"price":{"cents":250}}'])
  await until(() => messagesOf(tabs[0])).toEqual([{ price: { cents: 250 } }])
})

test('every tab can read a close code and its reason, and retry-codes retries 1008', async ({
  openTabs,
  started,
}) => {
  const server = await started(startScripted())
  const tabs = await openTabs(2, {
    url: server.url,
    attributes: 'final-codes="4001" retry-codes="1008"',
    script: NOTE_CLOSURES,
  })
  server.closeAll(1008, 'slow down')
  await until(() => server.addresses.length).toBe(2)
  server.closeAll(4001, 'token expired')
  const final = { code: 4001, reason: 'token expired', final: true }
  for (const tab of tabs)
    await valueIn(tab, 'closures').toEqual([{ code: 1008, reason: 'slow down', final: false }, final])
  const [late] = await openTabs(1, { url: server.url, status: 'offline', script: NOTE_CLOSURES })
  await valueIn(late, 'closures').toEqual([final])
})

test("a login answers the server's nonce ahead of the queue, and its pings are answered once", async ({
  openTabs,
  started,
}) => {
  const server = await started(
    startScripted((socket) => {
      socket.send('{"nonce":20}')
      socket.on('message', (data) => `${data}` === '{"proof":21}' && socket.send('{"welcome":true}'))
    }),
  )
  const script = `
    el.handshake = () => ({ ready: ({ nonce, welcome }, send) => (nonce && send({ proof: nonce + 1 }), welcome) })
    el.intercept = ({ ping }, send) => !!ping && (send({ pong: ping }), true)
    el.url = '${server.url}'
    el.send('queued')`
  const tabs = await openTabs(2, { url: '', attributes: 'codec="json"', script })
  await until(() => server.frames).toEqual(['{"proof":21}', '"queued"', '"queued"'])
  for (const frame of ['{"ping":1}', '"last"']) server.push(frame)
  await until(() => messagesOf(tabs[1])).toEqual(['last'])
  await until(() => server.frames.slice(3)).toEqual(['{"pong":1}'])
})

test("a follower's disconnect() closes the socket through a hand-over, until reconnect() @main", async ({
  openTabs,
  server,
}) => {
  const [leader, successor, follower] = await openTabs(3, { script: NOTE_CLOSURES })
  await follower.evaluate(() => el.disconnect())
  await until(server.sockets).toBe(0)
  for (const tab of [leader, successor, follower])
    await valueIn(tab, 'closures').toEqual([{ code: 1000, reason: '', final: true }])
  await leader.close()
  await leads(successor)
  const failure = await follower.evaluate(() =>
    el.request('ask').catch(({ reason, sent }) => ({ reason, sent })),
  )
  expect([failure, server.admitted]).toEqual([{ reason: 'not-sent', sent: false }, 1])
  await follower.evaluate(() => el.reconnect())
  await hasStatus(follower, 'online')
  expect(await follower.evaluate(() => el.request({ answer: false }))).toBe(false)
  expect(await follower.evaluate(() => closures.length)).toBe(1)
})

for (const [release, build] of pairs.filter(([first]) => first.name !== 'this build')) {
  test(`send, request and disconnect() work under a leader of ${release.name}`, async ({
    openTabs,
    server,
  }) => {
    const [leader] = await openTabs(1, { embed: release.script })
    const [follower] = await openTabs(1, { embed: build.script })
    expect(await follower.evaluate(() => (el.send('private'), el.request({ answer: false })))).toBe(false)
    await until(() => server.messages).toEqual(['private'])
    await follower.evaluate(() => el.disconnect())
    await until(server.sockets).toBe(0)
    await hasStatus(leader, 'offline')
    await follower.close()
    await leads(leader)
    expect(await leader.evaluate(() => el.transact('ask'))).toBe(false)
    expect([await messagesOf(leader), server.admitted]).toEqual([[], 1])
  })

  test(`disconnect() raises an error if a leader of ${release.name} keeps its socket`, async ({
    openTabs,
  }) => {
    await openTabs(1, { embed: release.script })
    const [follower] = await openTabs(1, { embed: build.script, attributes: 'lead="never"' })
    await follower.evaluate(() => el.disconnect())
    await until(() => errorsOf(follower)).toEqual([expect.stringContaining('disconnect() had no effect')])
  })
}

test('a SharedWorker leads with raw frames, bigint and JSON-RPC @chromium', async ({ openTabs, started }) => {
  const server = await started(
    startScripted((socket) =>
      socket.on('message', (data) =>
        socket.send(`{"jsonrpc":"2.0","id":"${JSON.parse(data).id}","result":${ID}}`),
      ),
    ),
  )
  const worker = 'worker="/dist/station-client.worker.js"'
  const [rpc] = await openTabs(1, { url: server.url, attributes: `${worker} rpc="json-rpc" bigint` })
  const [raw] = await openTabs(1, { url: server.url, attributes: `${worker} codec="raw"` })
  expect(await rpc.evaluate(() => el.request({ method: 'id' }))).toBe(ID)
  server.push('21.50')
  await until(() => messagesOf(raw)).toEqual(['21.50'])
  for (const tab of [rpc, raw]) expect(await tab.evaluate(() => [el.leader, errors])).toEqual([false, []])
})
