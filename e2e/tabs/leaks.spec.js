import { expect, hasStatus, SCRIPT, test as base, until } from '../support/fixtures.js'

// A Firefox that has run hundreds of tests can answer nothing for 15 s after these cycles, and stay slow.
// A worker fixture that no other file has gives this one a browser of its own.
const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  ownBrowser: [({}, use) => use(), { scope: 'worker', auto: true }],
})

/** Runs in the page before the embed, and tracks the timers, listeners, channels and sockets that are open. */
function countWhatIsOpen() {
  const open = { timers: new Set(), listeners: new Set(), channels: new Set(), sockets: new Set() }
  window.stillOpen = () => Object.fromEntries(Object.entries(open).map(([kind, set]) => [kind, set.size]))
  const { setTimeout: realSetTimeout, clearTimeout: realClearTimeout } = window
  window.setTimeout = (callback, ms) => {
    const timer = realSetTimeout(() => {
      open.timers.delete(timer)
      callback()
    }, ms)
    open.timers.add(timer)
    return timer
  }
  window.clearTimeout = (timer) => {
    open.timers.delete(timer)
    realClearTimeout(timer)
  }

  for (const target of [window, document]) {
    const add = target.addEventListener
    target.addEventListener = (type, listener, options) => {
      if (options?.signal && !options.signal.aborted) {
        open.listeners.add(listener)
        options.signal.addEventListener('abort', () => open.listeners.delete(listener))
      } else if (window.counting && !options?.signal) open.listeners.add(listener)
      add.call(target, type, listener, options)
    }
  }

  for (const [name, set] of Object.entries({ BroadcastChannel: open.channels, WebSocket: open.sockets })) {
    window[name] = class extends window[name] {
      constructor(...args) {
        super(...args)
        set.add(this)
      }
      close(...args) {
        set.delete(this)
        super.close(...args)
      }
    }
  }
}

/** Attaches and removes 1,000 elements. Each is removed either at once, while it joins, or once it is online. */
async function cycle(url) {
  window.counting = true
  window.removed = []
  // This signal outlives the elements, so a listener that is left on it would keep an engine from being collected.
  window.lasting = new AbortController()
  const { signal } = window.lasting
  for (let n = 0; n < 1000; n++) {
    const element = Object.assign(document.createElement('station-client'), { url, heartbeat: 60_000 })
    element.addEventListener('error', (event) => event.preventDefault())
    document.body.append(element)
    window.removed.push(new WeakRef(element.client))
    element.client.subscribe('join', { signal })
    element.transact('asked', { signal }).catch(() => {})
    if (n % 100 === 0) {
      await element.whenOnline()
      window.whileOnline = window.stillOpen()
    } else if (n % 3) await new Promise((resolve) => setTimeout(resolve))
    element.remove()
  }
  window.counting = false
}

const NOTHING = { timers: 0, listeners: 0, channels: 0, sockets: 0 }

for (const others of [0, 1]) {
  test(`after 1,000 cycles of attach and remove beside ${others} other tabs, nothing is left`, async ({
    openTabs,
    visit,
    site,
    server,
    election,
    browserName,
  }) => {
    const [other] = await openTabs(others)
    const tab = await visit(site.add(`<script>(${countWhatIsOpen})()</script>${SCRIPT}<body>`))
    await tab.evaluate(cycle, server.url)
    const used = await tab.evaluate(() => window.whileOnline)
    expect([used.timers > 0, used.listeners > 0, used.channels, used.sockets]).toEqual([
      true,
      true,
      // The group's channel, and the member's own.
      2,
      1 - others,
    ])

    await until(() => tab.evaluate(() => window.stillOpen())).toEqual(NOTHING)
    await until(server.sockets).toBe(others)
    if (other) await hasStatus(other, 'online')
    if (election === 'locks') {
      const locks = () => navigator.locks.query().then(({ held, pending }) => held.length + pending.length)
      // The other tab holds the group's lock and its own.
      await until(() => tab.evaluate(locks)).toBe(others * 2)
    }
    if (browserName === 'chromium') {
      const kept = () => window.removed.filter((engine) => engine.deref()).length
      await until(() => tab.requestGC().then(() => tab.evaluate(kept))).toBe(0)
    }
  })
}

test('an element that is mounted twice in a row, as by StrictMode, makes one socket', async ({
  visit,
  site,
  server,
}) => {
  const tab = await visit(site.add(`${SCRIPT}<body>`))
  await tab.evaluate((url) => {
    const mount = () => {
      const element = document.body.appendChild(
        Object.assign(document.createElement('station-client'), { url }),
      )
      const release = element.subscribe('join', { unsubscribe: 'leave' })
      return () => {
        release()
        element.remove()
      }
    }
    mount()()
    window.unmount = mount()
  }, server.url)
  await until(() => server.messages).toEqual(['join'])
  expect(server.admitted).toBe(1)
  await tab.evaluate(() => window.unmount())
  await until(server.sockets).toBe(0)
})
