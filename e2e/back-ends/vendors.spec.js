// What is particular to Socket.IO and to MQTT. shared-suite.spec.js has what they have in common.

import { expect, leaderAmong, range, test, until, valueIn } from '../support/back-end-apps.js'
import { startMqtt, startSocketIo } from '../support/back-ends.js'

const socketIoApp = (url, options = '{}') => `
  import { io } from 'socket.io-client'
  import { shareSocketIo } from 'station-client/socket.io'
  window.socket = shareSocketIo('shop', () => io('${url}', ${options}))
  window.client = socket.client
  socket.on('connect_error', ({ message }) => seen.push(message))`

const mqttApp = (url, options = '{}') => `
  import mqtt from 'mqtt'
  import { shareMqtt } from 'station-client/mqtt'
  window.broker = shareMqtt('home', () => mqtt.connect('${url}', ${options}))
  window.client = broker.client
  window.watch = (filter) => broker.subscribe(filter, (topic, payload) => seen.push(topic + ' ' + payload))`

test.describe('Socket.IO', () => {
  test('a room is joined once, and left with its last holder, also after a hand-over', async ({
    app,
    started,
  }) => {
    const server = await started(startSocketIo())
    const heard = []
    server.io.on('connection', (socket) => socket.onAny((...args) => heard.push(args.join())))
    const rooms = () => ['a', 'b'].filter((room) => server.io.of('/').adapter.rooms.has(room))
    const open = await app(socketIoApp(server.url))
    const [leader, second, third] = [await open(), await open(), await open()]
    await leader.evaluate(() => void socket.join('b'))
    await until(rooms).toEqual(['b'])
    for (const tab of [second, third]) await tab.evaluate(() => void (window.leave = socket.join('a')))
    await second.evaluate(() => (leave(), socket.emit('done', 1), undefined))
    await until(() => heard.filter((line) => !line.endsWith(',a'))).toEqual(['join,b', 'done,1'])
    await until(rooms).toEqual(['a', 'b'])
    server.io.to('a').emit('offset')
    await leader.close()
    await until(rooms).toEqual(['a'])
    await third.evaluate(() => leave())
    await until(rooms).toEqual([])
  })

  test('bytes, callbacks and acknowledgements pass both ways through a follower', async ({
    app,
    started,
  }) => {
    const server = await started(startSocketIo({}))
    server.io.on('connection', (socket) => socket.on('echo', (...args) => args.pop()(...args)))
    const open = await app(socketIoApp(server.url))
    const [, follower] = [await open(), await open()]
    const echoed = await follower.evaluate(() => {
      socket.on('confirm', (question, answer) => answer(`${question} yes`))
      return new Promise((resolve) =>
        socket.emit('echo', Uint8Array.of(1, 2), null, 'x', (bytes, ...rest) =>
          resolve([[...new Uint8Array(bytes)], ...rest]),
        ),
      )
    })
    expect(echoed).toEqual([[1, 2], null, 'x'])
    expect(await server.io.timeout(10_000).emitWithAck('confirm', 'Sure?')).toEqual(['Sure? yes'])
  })

  test('without recovery, a hand-over raises gap and the rooms are joined again', async ({
    app,
    started,
  }) => {
    const server = await started(startSocketIo({}))
    const open = await app(
      `${socketIoApp(server.url)}; socket.join('ticks'); socket.on('tick', (n) => seen.push(n))`,
    )
    const [leader, follower] = [await open(), await open()]
    await leader.close()
    await leaderAmong([follower])
    await follower.evaluate(() => socket.emitWithAck('inStock'))
    server.tick(1)
    await valueIn(follower, 'seen').toEqual([1])
    expect(await follower.evaluate(() => gaps.length)).toBe(1)
  })

  test("a middleware's refusal is final, and every tab can read it", async ({ app, started }) => {
    const server = await started(startSocketIo())
    let attempts = 0
    server.io.use((_socket, next) => next(attempts++ ? undefined : new Error('Log in')))
    const open = await app(socketIoApp(server.url))
    const tabs = [await open('offline'), await open('offline')]
    for (const tab of tabs) await valueIn(tab, 'seen').toEqual(['Log in'])
    expect(attempts).toBe(1)
    await tabs[1].evaluate(() => client.reconnect())
    await until(() => tabs[1].evaluate(() => socket.connected)).toBe(true)
  })

  test('after disconnect(), the next login does not recover the last one', async ({ app, started }) => {
    const server = await started(startSocketIo())
    let user = 'ann'
    server.io.on('connection', (socket) => socket.recovered || socket.join(user))
    const open = await app(`${socketIoApp(server.url)}; socket.on('mail', (text) => seen.push(text))`)
    const [leader, follower] = [await open(), await open()]
    server.io.to('ann').emit('mail', 'first for Ann')
    await valueIn(follower, 'seen').toEqual(['first for Ann'])
    await follower.evaluate(() => client.disconnect())
    await until(server.sockets).toBe(0)
    // As a cookie would, this changes the user where the adapter cannot see it.
    user = 'bob'
    server.io.to('ann').emit('mail', 'second for Ann')
    await leader.evaluate(() => client.reconnect())
    await until(server.sockets).toBe(1)
    server.io.to('bob').emit('mail', 'for Bob')
    await valueIn(follower, 'seen').toEqual(['first for Ann', 'for Bob'])
  })

  for (const [how, logOut] of Object.entries({
    'with other auth': () => (localStorage.user = 'bob'),
    'after close()': () => socket.close(),
  }))
    test(`the next page does not recover the last login ${how}`, async ({ app, started }) => {
      const server = await started(startSocketIo())
      const recovered = []
      server.io.on('connection', (socket) => recovered.push(!!socket.recovered) && socket.emit('hello'))
      const auth = "{ auth: (give) => give({ user: localStorage.user ?? 'ann' }) }"
      const tab = await (
        await app(`${socketIoApp(server.url, auth)}; socket.on('hello', () => seen.push(1))`)
      )()
      await valueIn(tab, 'seen').toEqual([1])
      await until(server.sockets).toBe(1)
      await tab.reload()
      await valueIn(tab, 'seen').toEqual([1])
      await tab.evaluate(logOut)
      await tab.reload()
      await until(() => recovered).toEqual([false, true, false])
    })

  test('emits keep their order through an outage, and clear() drops those that wait', async ({
    app,
    started,
  }) => {
    const server = await started(startSocketIo())
    const heard = []
    server.io.on('connection', (socket) => socket.onAny((event) => heard.push(event)))
    const open = await app(socketIoApp(server.url, '{ ackTimeout: 5000 }'))
    const [leader, follower] = [await open(), await open()]
    await leader.evaluate(() => client.disconnect())
    await until(() => follower.evaluate(() => client.status)).toBe('offline')
    await follower.evaluate(() => {
      socket.emitWithAck('buy').catch(({ sent }) => seen.push(sent))
      socket.emit('dropped')
    })
    await leader.evaluate(() => client.clear())
    await valueIn(follower, 'seen').toEqual([false])
    const answer = await follower.evaluate(() => {
      const asked = socket.emit('first').emitWithAck('inStock')
      socket.emit('last')
      client.reconnect()
      return asked
    })
    expect(answer).toBe(false)
    await until(() => heard).toEqual(['first', 'inStock', 'last'])
  })

  test("the page's own socket to the same server is left alone", async ({ app, started }) => {
    const server = await started(startSocketIo())
    server.io.of('/chat').on('connection', (socket) => socket.on('ask', (answer) => answer('here')))
    const own = `window.own = io('${server.url}/chat').on('disconnect', (reason) => seen.push(reason))`
    const tab = await (await app(`${socketIoApp(server.url)}; ${own}`))()
    const askOwn = () => tab.evaluate(() => window.own.emitWithAck('ask'))
    await askOwn()
    await tab.evaluate(() => socket.close())
    await until(server.sockets).toBe(0)
    expect([await askOwn(), await tab.evaluate(() => [seen, window.own.io.reconnection()])]).toEqual([
      'here',
      [[], true],
    ])
  })
})

test.describe('MQTT', () => {
  test('each tab gets its own filters, and each retained message once', async ({ app, started }) => {
    const server = await started(startMqtt())
    await server.publish('rooms/hall/light', 'on', true)
    const open = await app(mqttApp(server.url))
    const tabs = [await open(), await open(), await open()]
    for (const [index, filter] of ['rooms/+/light', 'rooms/+/light', 'rooms/#'].entries()) {
      await tabs[index].evaluate((filter) => void watch(filter), filter)
      await valueIn(tabs[index], 'seen').toEqual(['rooms/hall/light on'])
    }
    await tabs[1].evaluate(() => broker.publish('rooms/hall/heat', new TextEncoder().encode('21°')))
    await tabs[1].evaluate(() => broker.publish('rooms/hall/light', 'off', { qos: 1, retain: true }))
    const lights = ['rooms/hall/light on', 'rooms/hall/light off']
    for (const tab of tabs.slice(0, 2)) await valueIn(tab, 'seen').toEqual(lights)
    await valueIn(tabs[2], 'seen').toEqual([lights[0], 'rooms/hall/heat 21°', lights[1]])
  })

  test('a clean session raises gap at a hand-over, and shows only a retained message that has changed', async ({
    app,
    started,
  }) => {
    const server = await started(startMqtt())
    for (const topic of ['a', 'b']) await server.publish(topic, 1, true)
    const open = await app(`${mqttApp(server.url)}; watch('+')`)
    const [leader, follower] = [await open(), await open()]
    await valueIn(follower, 'seen').toEqual(['a 1', 'b 1'])
    server.broker.preConnect = (_client, _packet, done) =>
      server.publish('b', 2, true).then(() => done(null, true))
    await leader.close()
    await valueIn(follower, 'seen').toEqual(['a 1', 'b 1', 'b 2'])
    expect(await follower.evaluate(() => gaps.length)).toBe(1)
  })

  test('a resumed session shows a retained value that has changed meanwhile', async ({ app, started }) => {
    const server = await started(startMqtt())
    await server.publish('door', 'shut', true)
    const tab = await (
      await app(`${mqttApp(server.url, "{ clean: false, clientId: 'ann' }")}; watch('door')`)
    )()
    await valueIn(tab, 'seen').toEqual(['door shut'])
    // With QoS 0 the session does not keep it.
    server.broker.preConnect = (_client, _packet, done) =>
      server.broker.publish({ topic: 'door', payload: 'open', retain: true }, () => done(null, true))
    server.cut()
    await valueIn(tab, 'seen').toEqual(['door shut', 'door open'])
  })

  test('with Aedes, 10 hand-overs at 100 messages a second lose none', async ({ app, started }) => {
    const server = await started(startMqtt())
    const open = await app(`${mqttApp(server.url, "{ clean: false, clientId: 'ann' }")}; watch('shop/#')`)
    const tabs = [await open(), await open()]
    await tabs[1].evaluate(() => broker.publish('ready', '', { qos: 1 }))
    let sent = 0
    const ticking = setInterval(() => server.tick(sent++), 10)
    for (let round = 0; round < 10; round++) {
      const leader = await leaderAmong(tabs)
      const line = `shop/1/tick ${sent + 5}`
      await until(() => leader.evaluate((line) => seen.includes(line), line)).toBe(true)
      await leader.evaluate(() => client.resign())
      await leaderAmong(tabs.filter((tab) => tab !== leader))
    }
    clearInterval(ticking)
    const all = range(sent).map((n) => `shop/1/tick ${n}`)
    for (const tab of tabs) await valueIn(tab, 'seen').toEqual(expect.arrayContaining(all))
  })

  test('a refused login is final, and bad arguments name their cure', async ({ app, started }) => {
    const authenticate = (_client, _name, _password, done) =>
      done(Object.assign(new Error(), { returnCode: 5 }))
    const server = await started(startMqtt({ authenticate }))
    const tab = await (await app(mqttApp(server.url)))('offline')
    await valueIn(tab, 'closures').toEqual([
      { code: 4401, reason: expect.stringMatching(/not authorized/i), final: true },
    ])
    await expect(tab.evaluate(() => watch('a/#/b'))).rejects.toThrow('a topic filter, such as')
    await expect(tab.evaluate(() => broker.publish('a/+', 'x'))).rejects.toThrow('a topic with no + or #')
    await expect(tab.evaluate(() => broker.publish('a', {}))).rejects.toThrow('a string or bytes')
  })
})
