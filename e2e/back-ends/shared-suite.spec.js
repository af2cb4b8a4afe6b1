// The same promises, kept on each of other people's servers.

import { expect, leaderAmong, range, test, until, valueIn } from '../support/back-end-apps.js'
import {
  PRICE,
  REFUSAL,
  startCursorServer,
  startEventStream,
  startJsonRpc,
  startMqtt,
  startSocketIo,
} from '../support/back-ends.js'
import { startMosquitto } from '../support/mosquitto.js'

const REFUSED = { code: 'refused', data: REFUSAL }

/**
 * Each app puts the ticks in `seen` and the prices in `prices`, and makes a request with `ask`. `answers` are what it gets
 * for `inStock` and for `buy`. `startReplaying` starts a server that replays what a connection has missed.
 */
const backEnds = {
  'JSON-RPC': {
    start: startJsonRpc,
    answers: [false, REFUSED],
    app: (url) => `
      import { StationClient } from 'station-client'
      window.client = new StationClient('${url}', { rpc: 'json-rpc' })
      for (const [name, list] of Object.entries({ tick: seen, price: prices }))
        client.subscribe({ jsonrpc: '2.0', method: 'rpc.on', params: [name], id: name }, {
          match: ({ notification }) => notification === name,
          onMessage: ({ params }) => list.push(params[0]),
          late: name === 'price' ? 'replay' : undefined,
        })
      window.ask = (method) => client.request({ method })`,
  },
  'Socket.IO': {
    start: startSocketIo,
    startReplaying: startSocketIo,
    answers: [false, { error: REFUSAL }],
    app: (url) => `
      import { io } from 'socket.io-client'
      import { shareSocketIo } from 'station-client/socket.io'
      const socket = shareSocketIo('shop', () => io('${url}'))
      socket.on('tick', (n) => seen.push(n)).on('price', (price) => prices.push(price))
      socket.join('ticks')
      socket.join('prices', { late: 'resend' })
      window.client = socket.client
      window.ask = (event) => socket.emitWithAck(event)`,
  },
  MQTT: {
    start: startMqtt,
    // Aedes mixes new messages into those that it replays, and may send one twice under two ids.
    startReplaying: startMosquitto,
    answers: ['acknowledged', { code: 'interrupted' }],
    app: (url) => `
      import mqtt from 'mqtt'
      import { shareMqtt } from 'station-client/mqtt'
      const broker = shareMqtt('shop', () => mqtt.connect('${url}', { clean: false, clientId: 'ann' }))
      broker.subscribe('shop/+/tick', (topic, payload) => seen.push(Number(payload)))
      broker.subscribe('prices/#', (topic, payload) => prices.push(Number(payload)))
      window.client = broker.client
      window.ask = (topic) => broker.publish(topic, 'tea', { qos: 1 }).then(() => 'acknowledged')`,
  },
  'server-sent events': {
    start: startEventStream,
    startReplaying: startEventStream,
    answers: [false, REFUSED],
    app: (url) => `
      import { eventSource, StationClient } from 'station-client'
      window.client = new StationClient('${url}', { transport: eventSource({ events: '*' }), rpc: 'json-rpc' })
      client.addEventListener('message', ({ detail }) => detail.topic === 'tick' && seen.push(detail.data))
      client.subscribe({ watch: 'price' }, {
        match: ({ topic }) => topic === 'price',
        onMessage: ({ data }) => prices.push(data),
        late: 'replay',
      })
      window.ask = (method) => client.request({ method })`,
  },
  'a server with a cursor': {
    start: startCursorServer,
    startReplaying: startCursorServer,
    answers: [false, REFUSED],
    app: (url) => `
      import { StationClient } from 'station-client'
      window.client = new StationClient('${url}', {
        codec: 'json',
        cursor: ({ seq }) => seq,
        handshake: ({ cursor }) => ({ url: cursor && '${url}?since=' + cursor }),
        rpc: {
          wrap: (ref, call) => ({ ref, call }),
          unwrap: ({ ref, ok, failure }) => ref && { id: ref, result: ok, error: failure },
        },
      })
      client.addEventListener('message', ({ detail }) => detail.seq && seen.push(detail.tick))
      client.subscribe({ watch: 'price' }, {
        match: ({ price }) => price,
        onMessage: ({ price }) => prices.push(price),
        late: 'resend',
      })
      window.ask = (call) => client.request(call)`,
  },
}

const answersIn = (tab) =>
  tab.evaluate(async () => [
    await ask('inStock'),
    await ask('buy').catch(({ code, data }) => ({ code, data })),
  ])

/** A request's answer shows that the server has read the subscriptions, which went before it. */
const subscribed = (tab) => tab.evaluate(() => ask('inStock'))

for (const [name, { start, app: codeFor, answers, startReplaying }] of Object.entries(backEnds)) {
  test.describe(name, () => {
    test('three tabs share one connection, before and after the leader closes @main', async ({
      app,
      started,
    }) => {
      const server = await started(start())
      const open = await app(codeFor(server.url))
      const tabs = [await open()]
      await subscribed(tabs[0])
      await server.showPrice()
      await valueIn(tabs[0], 'prices').toEqual([PRICE])
      tabs.push(await open())

      for (const round of range(2)) {
        const late = await open()
        tabs.push(late)
        await valueIn(late, 'prices').toEqual([PRICE])
        await subscribed(late)
        await until(server.sockets).toBe(1)
        for (const tab of tabs) await tab.evaluate(() => seen.splice(0))
        const ticks = range(5).map((n) => round * 5 + n)
        for (const n of ticks) await server.tick(n)
        for (const tab of tabs) await valueIn(tab, 'seen').toEqual(ticks)
        expect(await late.evaluate(() => client.leader)).toBe(false)
        expect(await answersIn(late)).toEqual(answers)
        for (const tab of tabs) expect(await tab.evaluate(() => [seen, errors])).toEqual([ticks, []])

        const leader = await leaderAmong(tabs)
        tabs.splice(tabs.indexOf(leader), 1)
        await leader.close()
        await leaderAmong(tabs)
      }
    })

    if (!startReplaying) return

    test('nothing is lost or doubled through 10 hand-overs at 100 events a second', async ({
      app,
      started,
    }) => {
      const server = await started(startReplaying())
      const open = await app(codeFor(server.url))
      const tabs = [await open(), await open()]
      // This tab is there throughout. It hands on the lead whenever it gets it, and the others close with it.
      const witness = await open()
      await subscribed(witness)
      let sent = 0
      const ticking = setInterval(() => server.tick(sent++), 10)
      const seenMore = async () => {
        const count = sent + 10
        await until(() => witness.evaluate(() => seen.at(-1))).toBeGreaterThan(count)
      }
      try {
        for (let handOvers = 0; handOvers < 10; handOvers++) {
          await seenMore()
          const leader = await leaderAmong([witness, ...tabs])
          await until(server.sockets).toBe(1)
          if (leader === witness) await witness.evaluate(() => client.resign())
          else {
            await leader.close()
            tabs.splice(tabs.indexOf(leader), 1, await open())
          }
        }
        await seenMore()
      } finally {
        clearInterval(ticking)
      }
      await until(() => witness.evaluate(() => seen.at(-1))).toBe(sent - 1)
      expect(await witness.evaluate(() => [seen, gaps, errors])).toEqual([range(sent), [], []])
      for (const tab of tabs) {
        await until(() => tab.evaluate(() => seen.at(-1))).toBe(sent - 1)
        const seen = await tab.evaluate(() => seen)
        expect(seen).toEqual(range(sent).slice(seen[0]))
      }
    })

    test("a lone tab's next page gets what was published between the two", async ({ app, started, site }) => {
      const server = await started(startReplaying())
      const tab = await (await app(codeFor(server.url)))()
      const address = tab.url()
      await subscribed(tab)
      await server.tick(0)
      await valueIn(tab, 'seen').toEqual([0])
      await until(server.sockets).toBe(1)
      await tab.goto(site.add('<p>Elsewhere'))
      await until(server.sockets).toBe(0)
      for (const n of [1, 2]) await server.tick(n)
      await tab.goto(address)
      await valueIn(tab, 'seen').toEqual([1, 2])
      expect(await tab.evaluate(() => [gaps, errors])).toEqual([[], []])
    })
  })
}
