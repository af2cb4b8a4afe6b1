import { spawnSync } from 'node:child_process'
import { root, toolPath } from '../../scripts/run.mjs'
import { expect, test } from '../support/fixtures.js'

/** Runs Node and returns what it printed. The process exits by itself only if it left no socket or channel open. */
function runNode(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: root,
    encoding: 'utf8',
    timeout: 50_000,
  })
  expect([status, stderr], stdout).toEqual([0, ''])
  return stdout.trim()
}
const runModule = (code) => runNode('--input-type=module', '-e', code)

test('each adapter imports in plain Node, and opens nothing', () => {
  const names = ['jotai', 'mobx', 'pinia', 'redux', 'valtio', 'vue', 'zustand']
  const printed = runModule(`for (const name of ${JSON.stringify(names)})
    console.log(Object.keys(await import('station-client/' + name)).at(-1).toLowerCase())`)
  expect(printed.split('\n')).toEqual(names.map((name) => `sync${name}`))
})

test('the React hooks render on a server, and open nothing', () => {
  const printed = runModule(`
    import { createElement as h } from 'react'
    import { renderToString } from 'react-dom/server'
    import * as hooks from 'station-client/react'
    import 'station-client/components'
    function App() {
      const station = hooks.useStation('/room')
      hooks.useMessages(station, () => {})
      const [{ count }, , isReady] = hooks.useSharedState(station, 'a', { count: 7 }, { persist: true })
      const shown = [hooks.useStatus(station).status, hooks.useTopic(station, 'a'), hooks.usePeers(station).length, count, isReady]
      return h('station-client', { url: '/room' }, shown.join())
    }
    console.log(renderToString(h(App)))`)
  expect(printed).toBe('<station-client url="/room">connecting,,0,7,false</station-client>')
})

test("the adapters' and the tags' types fit the real libraries", () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --jsx react-jsx'.split(' ')
  expect(runNode(toolPath('typescript', 'tsc'), ...flags, 'e2e/support/consumer.tsx')).toBe('')
})

test("the React entry's types are whole by themselves", () => {
  const flags = '--ignoreConfig --noEmit --strict --module nodenext --jsx react-jsx'.split(' ')
  expect(runNode(toolPath('typescript', 'tsc'), ...flags, 'e2e/support/react-alone.tsx')).toBe('')
})

test('clients that are made while a server renders connect to nothing, and share nothing', () => {
  const printed = runModule(`
    import { sharedState, StationClient } from 'station-client'
    import { shareMqtt } from 'station-client/mqtt'
    import { shareSocketIo } from 'station-client/socket.io'
    const create = () => console.log('made')
    shareMqtt('a', create).subscribe('#', create)
    shareSocketIo('a', create).on('b', create).emit('c')
    const [ann, bob] = ['/room', '/room'].map((url) => new StationClient(url))
    bob.addEventListener('message', create)
    ann.relay('private')
    const carts = [ann, bob].map((client) => sharedState(client, 'cart', { items: 0 }))
    carts[0].set({ items: 1 })
    const failure = await ann.request('stock').catch(({ sent }) => sent)
    console.log([ann.status, await ann.transact('stock'), failure, carts[1].get().items].join(' '))`)
  expect(printed).toBe('connecting false false 0')
})

test('where Node has a WebSocket, a client connects only once it is used for its station', () => {
  const printed = runModule(`
    import { WebSocket } from 'ws'
    import { sharedState, StationClient } from 'station-client'
    import { createStation } from 'station-client/server'
    globalThis.WebSocket ??= WebSocket
    globalThis.navigator ??= { userAgent: 'Node.js/22' }
    const server = createStation()
    const url = await server.listen({ port: 0 })
    const [rendered, first, second] = [0, 1, 2].map(() => new StationClient(url))
    const [unseen, mine, yours] = [rendered, first, second].map((client) => sharedState(client, 'a', { n: 0 }))
    mine.set({ n: 1 })
    const answer = await first.transact('echo')
    await second.whenOnline()
    await new Promise((resolve) => yours.subscribe(({ n }) => n && resolve()))
    console.log([answer, rendered.status, unseen.get().n, server.connections('/')].join(' '))
    for (const each of [first, second, server]) each.close()`)
  expect(printed).toBe('echo connecting 0 1')
})

const WITH_JSDOM = `
  const { JSDOM } = await import('jsdom')
  const { window } = new JSDOM('', { url: 'https://shop.example/' })
  for (const name of ['document', 'location', 'EventTarget', 'Event', 'CustomEvent', 'AbortController', 'AbortSignal'])
    globalThis[name] = window[name]
  globalThis.window = window
  globalThis.addEventListener = window.addEventListener.bind(window)`

for (const [name, setUp] of Object.entries({ Node: '', jsdom: WITH_JSDOM }))
  test(`fakeStation serves real clients in ${name}, and lets the process end`, () => {
    const printed = runModule(`${setUp}
      const { fakeStation } = await import('station-client/testing')
      const station = fakeStation({ handler: (item) => item === 'tea' || Promise.reject(new Error('Sold out')) })
      const [ann, bob, stranger] = [station.client(), station.client(), fakeStation().client()]
      const seen = []
      for (const client of [bob, stranger]) client.addEventListener('message', ({ detail }) => seen.push(detail))
      bob.addEventListener('disconnect', ({ detail }) => seen.push(detail.reason))
      await bob.whenOnline()
      ann.relay('hello')
      const release = bob.subscribe('prices', { unsubscribe: 'enough' })
      await station.settled()
      station.push('news')
      seen.push(await bob.request('tea'), await bob.request('cake').catch(({ data }) => data.message))
      seen.push(station.connections, station.subscriptions)
      release()
      await station.settled()
      station.down(4000, 'restart')
      await station.settled()
      bob.send('queued')
      seen.push(bob.status)
      station.up()
      await bob.flush()
      console.log(JSON.stringify([seen, station.messages, station.requests]))
      station.close()
      stranger.close()`)
    expect(JSON.parse(printed)).toEqual([
      ['hello', 'news', true, 'Sold out', 1, ['prices'], 'restart', 'offline'],
      ['hello', 'enough', 'queued'],
      ['tea', 'cake'],
    ])
  })
