import { createServer } from 'node:http'
import { WebSocketServer } from 'ws'
import { listen } from '../../scripts/listen.mjs'
import {
  crash,
  errorCodesOf,
  expect,
  hasStatus,
  leads,
  messagesOf,
  range,
  sees,
  test as base,
  until,
} from '../support/features.js'

/** `shell` imitates a desktop shell: a separate process that passes each text to every window, in the same order. */
const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async shell({}, use) {
    const server = createServer()
    const hub = new WebSocketServer({ server })
    hub.on('connection', (socket) => {
      socket.on('error', () => socket.terminate())
      socket.on('message', (data) => hub.clients.forEach((other) => other.send(`${data}`)))
    })
    await use(`ws://127.0.0.1:${await listen(server)}`)
    hub.clients.forEach((socket) => socket.terminate())
    server.close()
  },
})

/** For each bus, the page options that make a tab use it. */
const buses = {
  'broadcast-channel': () => ({}),
  storage: () => ({ before: '<script>delete window.BroadcastChannel</script>' }),
  shell: (address) => ({
    before: `<script>delete window.BroadcastChannel</script>`,
    script: `const shell = new WebSocket('${address}')
      el.bus = StationClient.textBus({
        name: 'shell',
        send: (text) => shell.send(text),
        async listen(receive, signal) {
          shell.addEventListener('message', ({ data }) => receive(data), { signal })
          if (!shell.readyState) await new Promise((resolve) => shell.addEventListener('open', resolve))
        },
      })`,
  }),
}

for (const [name, optionsFor] of Object.entries(buses)) {
  const busTest = test.extend({
    open: ({ openTabs, shell, server }, use) =>
      use((count, extraScript = '') => {
        const { before, script = '' } = optionsFor(shell)
        return openTabs(count, {
          before,
          url: '',
          script: `${script}; el.url = '${server.url}'; ${extraScript}`,
        })
      }),
  })

  busTest.describe(name, () => {
    busTest(
      'three tabs share one socket, and receive all messages in order @main',
      async ({ open, server }) => {
        const [a, b, c] = await open(3)
        expect(await c.evaluate(() => el.mechanism.bus)).toBe(name)
        const answer = await c.evaluate(() => {
          for (let n = 0; n < 500; n++) el.relay(n)
          return el.transact('ask')
        })
        expect(answer).toEqual({ echo: 'ask' })
        await until(() => server.messages).toEqual(range(500))
        server.push('pushed')
        for (const tab of [a, b]) await until(() => messagesOf(tab)).toEqual([...range(500), 'pushed'])
        expect([await messagesOf(c), await errorCodesOf(c), server.admitted]).toEqual([['pushed'], [], 1])
      },
    )

    busTest('values arrive as structured clone gives them, large ones too @main', async ({ open }) => {
      const [a, b] = await open(2)
      await a.evaluate(() => {
        const value = {
          map: new Map([[1n, new Set([NaN])]]),
          at: new Date(5),
          bytes: new Uint8Array(1e6).fill(7),
          none: undefined,
          error: new Error('No'),
          text: '😀'.repeat(1e5),
        }
        value.self = value
        el.relay(value, { local: true })
      })
      await until(() => b.evaluate(() => heard.length)).toBe(1)
      const received = await b.evaluate(() => {
        const [{ message }] = heard
        return {
          hasNaN: message.map.get(1n).has(NaN),
          time: +message.at,
          byteCount: message.bytes.length,
          lastByte: message.bytes[999_999],
          keepsUndefined: 'none' in message,
          errorMessage: message.error.message,
          keepsCycle: message.self === message,
          keepsText: message.text === '😀'.repeat(1e5),
        }
      })
      expect(received).toEqual({
        hasNaN: true,
        time: 5,
        byteCount: 1e6,
        lastByte: 7,
        keepsUndefined: true,
        errorMessage: 'No',
        keepsCycle: true,
        keepsText: true,
      })
    })

    busTest(
      'a leader that closes during a stream of relays loses and duplicates nothing @main',
      async ({ open, server }) => {
        const [leader, , sender] = await open(3)
        await sender.evaluate(() => startCounting())
        await until(() => server.messages.length).toBeGreaterThan(20)
        await leader.evaluate(() => el.close())
        await until(() => server.admitted).toBe(2)
        const sent = await sender.evaluate(() => stopCounting())
        await until(() => server.messages).toEqual(range(sent))
      },
    )

    busTest('a crashed leader is replaced, and features see it leave', async ({ open, server }) => {
      const [leader, follower] = await open(
        2,
        `window.seen = []; const here = StationClient.presence(el)
        for (const type of ['join', 'leave']) here.addEventListener(type, () => { if (el.url) seen.push(type) })`,
      )
      await until(() => follower.evaluate(() => seen.at(-1))).toBe('join')
      await crash(leader)
      await leads(follower)
      await hasStatus(follower, 'online')
      await until(() => follower.evaluate(() => seen.at(-1))).toBe('leave')
      await until(server.sockets).toBe(1)
    })

    busTest('two clients in one page exchange messages', async ({ open, server }) => {
      const [tab] = await open(1)
      await tab.evaluate(async () => {
        const other = new StationClient(el.url, { bus: el.bus })
        other.addEventListener('message', ({ detail }) => {
          window.seen = detail
        })
        await other.whenOnline()
        el.relay('next door')
      })
      await until(() => tab.evaluate(() => window.seen)).toBe('next door')
      expect(server.admitted).toBe(1)
    })
  })
}

test('the storage bus refuses a Blob in the caller, leaves nothing stored, and reports when storage is full', async ({
  openTabs,
}) => {
  const [a, b] = await openTabs(2, {
    ...buses.storage(),
    script: 'window.seen = []; el.addEventListener("error", ({ detail }) => seen.push(detail.message))',
  })
  expect(await b.evaluate(() => refusal(() => el.relay({ file: new Blob() }, { local: true })))).toEqual({
    code: 'bad-message',
    text: expect.stringContaining('message.file'),
  })
  await b.evaluate(() => el.relay('fine'))
  await until(() => messagesOf(a)).toEqual(['fine'])
  await until(() => a.evaluate(() => localStorage.length)).toBe(0)
  await b.evaluate(() => {
    // Fill the storage with ever smaller items, until hardly any room is left.
    for (let size = 2 ** 22, n = 0; size > 2000; n++) {
      try {
        localStorage.setItem(n, 'x'.repeat(size))
      } catch {
        size /= 2
      }
    }
    el.relay('x'.repeat(50_000), { local: true })
  })
  await sees(b).toContainEqual(expect.stringContaining('The bus threw'))
})
