import { decode } from '@msgpack/msgpack'
import { StationClient } from '../../src/client.ts'
import { FakeLocks } from './fake-locks.js'
import { FakeStorage } from './fake-storage.js'
import { openFakeSocket } from './fake-socket.js'

export const range = (count) => Array.from({ length: count }, (_, index) => index)
export const ELECTIONS = ['locks', 'heartbeat']

/** Lets every pending microtask run. */
export async function microtasks() {
  for (let round = 0; round < 10; round++) await null
}

/**
 * A fake browser and station, on a clock that only `advance` moves. Each tab has separate lanes for its timers,
 * the bus, the lock, its socket and its storage. A lane is a queue of tasks that run in order. To force a race, a test
 * holds a lane back by adding its name to `tab.held`.
 */
export class World {
  now = 1_000_000
  /** How far the time of day has been set from `now`, which is never set back. */
  clockOffset = 0
  tabs = []
  locks = new FakeLocks()
  /** The storage behind every tab's durable outbox. */
  storage = new FakeStorage()
  /** The options that every tab has. */
  options
  /** Makes the traits that every new tab has. */
  traits
  /** Lanes that belong to no tab, such as the network link to a station. */
  #networkTimers = []
  network = [this.#networkTimers]
  /** Every socket ever opened. */
  sockets = []
  /** What the station has received. */
  written = []
  /** Every envelope that was posted, except echoes, which are the posts that also come back to their sender. */
  posts = []
  echoes = 0
  /** What becomes of an attempt to connect: `open`, `refuse`, `stall` or `throw`. */
  station = 'open'
  /** What `navigator.onLine` says. */
  onLine = true
  random = () => 0
  /** How the station decodes a frame. */
  read = decode
  /** A test may supply an inbound batcher. Without one, each frame from a socket is passed on by itself. */
  inboundBatcher
  openSocket = (tab, request) => openFakeSocket(this, tab, request)
  #timers = new Set()
  /** The tab whose task is running. */
  #running
  #uids = 0

  constructor(election = 'locks') {
    this.election = election
  }

  get timerCount() {
    return this.#timers.size
  }

  get socket() {
    return this.sockets.at(-1)
  }

  /** The tabs that have neither crashed nor closed their client. */
  get present() {
    return this.tabs.filter((tab) => !tab.dead && tab.client.status !== 'closed')
  }

  get leaders() {
    return this.tabs.filter((tab) => !tab.dead && !tab.hung && tab.client.leader)
  }

  /**
   * Opens a tab with one client, and records the client's events. A test may give the tab these traits, now or later:
   * - `visible`: its page is in view.
   * - `throttle`: its timers fire only at multiples of this many milliseconds.
   * - `island`: it receives posts only from tabs with the same value.
   * - `station`: what becomes of its attempts to connect, in place of the world's `station`.
   * - `locks: 'refused'` and `bus: 'missing'`: its page cannot use Web Locks, or has no BroadcastChannel.
   * - `session`: the `FakeSession` of the browser tab that shows this page.
   * - `outlivesPages`: it stands for a SharedWorker.
   * - `listenerMs`: how long each `message` takes it, by its own clock.
   * - `Client`: a class to use in place of `StationClient`.
   */
  open(options, url = 'ws://station.invalid/room', traits = {}) {
    traits = { ...this.traits?.(), ...traits }
    const tab = {
      lanes: { timer: [], bus: [], lock: [], socket: [], disk: [], task: [] },
      held: new Set(),
      page: new EventTarget(),
      channels: new Set(),
      ...traits,
      traits,
      options,
      url,
    }
    Object.assign(tab, { messages: [], errors: [], changes: [], gaps: 0, gapReasons: [], busyMs: 0 })
    if (this.options) options = { ...this.options, ...options }
    this.tabs.push(tab)
    const Client = tab.Client ?? StationClient
    const client = new Client(url, options, this.#platformFor(tab))
    tab.client = client
    client.addEventListener('message', ({ detail }) => {
      tab.messages.push(detail)
      tab.busyMs += tab.listenerMs ?? 0
    })
    client.addEventListener('gap', ({ reason }) => {
      tab.gaps++
      tab.gapReasons.push(reason)
      this.onGap?.(tab)
    })
    client.addEventListener('error', (event) => {
      event.preventDefault()
      tab.errors.push(event.detail.code)
      tab.lastError = event.detail
    })
    client.addEventListener('statuschange', ({ detail }) => tab.changes.push(detail))
    client.addEventListener('leaderchange', ({ detail }) => tab.changes.push(detail ? 'leader' : 'follower'))
    tab.raise = (type) => tab.page.dispatchEvent(new Event(type))
    tab.show = () => {
      tab.visible = true
      tab.raise('visibilitychange')
    }
    tab.hang = () => {
      tab.wasHung = true
      tab.hung = true
    }
    // Hangs the tab and also drops the posts that come meanwhile, as Chromium does while a debugger holds a tab.
    tab.pause = () => {
      tab.hang()
      tab.deaf = true
      tab.lanes.bus.length = 0
    }
    tab.wake = () => {
      tab.hung = false
      tab.deaf = false
    }
    tab.crash = () => {
      tab.dead = true
      this.locks.dropAllOf(tab)
    }
    return tab
  }

  /** Opens tabs, of which the first leads. */
  async openSettled(count, options) {
    const tabs = range(count).map(() => this.open(options))
    await this.elect()
    return tabs
  }

  /** Runs all that is ready and, where there are no locks, lets the first election pass. */
  elect() {
    return this.advance(this.election === 'locks' ? 0 : 600)
  }

  /** Runs one task, from the lane that `choice` picks. Returns false if none was ready. */
  async step(choice = 0) {
    await microtasks()
    const ready = this.tabs
      .filter((tab) => !tab.dead && !tab.hung)
      .flatMap((tab) =>
        Object.entries(tab.lanes).filter(([name, tasks]) => tasks.length && !tab.held.has(name)),
      )
    ready.push(...this.network.filter((tasks) => tasks.length).map((tasks) => ['network', tasks]))
    if (!ready.length) return false
    const [lane, tasks] = ready[choice % ready.length]
    this.#running = this.tabs.find((tab) => tab.lanes[lane] === tasks)
    tasks.shift()()
    // The station's promise chains are longer than a tab's, so they need more microtasks to finish.
    const rounds = lane === 'network' ? 6 : 1
    for (let round = 0; round < rounds; round++) await microtasks()
    this.#running = undefined
    return true
  }

  /** Runs `task` as one of this tab's, so that the timers which its features set stop when the tab does. */
  async runIn(tab, task) {
    this.#running = tab
    task()
    await microtasks()
    this.#running = undefined
  }

  /** Runs `task` on the network after `ms`. */
  later(ms, task) {
    const lanes = { timer: this.#networkTimers }
    this.#timers.add({ at: this.now + ms, callback: task, tab: { lanes }, signal: {} })
  }

  /** Has a tab follow a link. Returns its next page, which has the same options and traits unless others are given. */
  navigate(page, options = page.options) {
    page.leaving = true
    page.raise('pagehide')
    page.crash()
    const next = this.open(options, page.url, page.traits)
    next.previous = page
    return next
  }

  /** Runs all that is ready, with no time passing. */
  async settle() {
    for (let steps = 0; await this.step(this.choose?.() ?? steps); steps++)
      if (steps > 50_000) throw new Error('The world did not settle: its tabs keep making new tasks.')
  }

  /** As `settle`, but it also waits for the microtasks between the messages of a long burst. */
  async drain() {
    const count = () => this.tabs.reduce((sum, { messages, gaps }) => sum + messages.length + gaps, 0)
    for (let before = -1; before !== count();) {
      before = count()
      for (let round = 0; round < 4; round++) await microtasks()
      await this.settle()
    }
  }

  /** Moves the clock forward, and runs each timer and all that follows from it on the way. */
  async advance(ms) {
    const end = this.now + ms
    for (;;) {
      await this.settle()
      const next = Math.min(...[...this.#timers].map(({ at }) => at))
      if (next > end) break
      this.now = Math.max(this.now, next)
      for (const timer of this.#timers) {
        if (timer.at > next) continue
        this.#timers.delete(timer)
        timer.tab.lanes.timer.push(() => {
          if (!timer.signal.aborted) timer.callback()
        })
      }
    }
    this.now = end
  }

  /** Makes the features, which take their clock from `runtime`, use this world's. Returns a function that undoes it. */
  lendClock(runtime) {
    const before = { ...runtime }
    const lanes = { timer: [] }
    const { now, elapsed, after, uid, random } = this.#platformFor({
      lanes,
      page: new EventTarget(),
      busyMs: 0,
    })
    this.network.push(lanes.timer)
    const afterInTab = (...timer) =>
      (this.#running ? this.#platformFor(this.#running).after : after)(...timer)
    Object.assign(runtime, { now, elapsed, after: afterInTab, uid, random })
    return () => {
      for (const name of ['now', 'elapsed', 'after', 'uid', 'random']) runtime[name] = before[name]
    }
  }

  /** Posts on every channel, as a script that is not a member could. */
  inject(data) {
    for (const tab of this.tabs)
      for (const channel of tab.channels) tab.lanes.bus.push(() => channel.receive(structuredClone(data)))
  }

  #platformFor(tab) {
    return {
      now: () => this.now + this.clockOffset,
      elapsed: () => this.now + tab.busyMs,
      nextTask: (signal, callback) =>
        tab.lanes.task.push(() => {
          if (!signal.aborted) callback()
        }),
      tab: tab.session?.tabFor(tab),
      outlivesPages: tab.outlivesPages,
      random: () => this.random(),
      uid: () => `id${++this.#uids}`,
      neighbours: tab.neighbours ?? new Set(),
      visible: () => !!tab.visible,
      seemsOffline: () => !this.onLine,
      onPage: (type, signal, listener) => tab.page.addEventListener(type, listener, { signal }),
      after: (ms, signal, callback) => {
        const { throttle = 1 } = tab
        const timer = { at: Math.ceil((this.now + ms) / throttle) * throttle, callback, tab, signal }
        if (!signal.aborted) this.#timers.add(timer)
        signal.addEventListener('abort', () => this.#timers.delete(timer))
      },
      locks: this.election === 'locks' ? this.locks.forTab(tab) : undefined,
      bus: (name, signal, receive, id) => this.#busFor(tab, { name, receive, id }, signal),
      transport: (url, protocols, signal, listener) =>
        this.openSocket(tab, { url, protocols, signal, listener }),
      inboundBatcher: this.inboundBatcher,
      outboxStorage: (group) => this.storage.open(tab, group),
    }
  }

  #busFor(tab, own, signal) {
    if (tab.bus === 'missing') throw new ReferenceError('BroadcastChannel is not defined')
    tab.channels.add(own)
    signal.addEventListener('abort', () => tab.channels.delete(own))
    const send = (data, except, to) => {
      if (tab.dead) return
      if (except) this.posts.push(data)
      else this.echoes++
      for (const { channels, lanes, island, dead, deaf } of this.tabs)
        for (const channel of channels) {
          if (dead || deaf || channel === except || channel.name !== own.name || island !== tab.island)
            continue
          if (to && channel.id !== to) continue
          const copy = structuredClone(data)
          lanes.bus.push(() => {
            if (channels.has(channel)) channel.receive(copy)
          })
        }
    }
    return {
      post: (data) => send(data, own),
      echo: (data) => send(data),
      postTo: (id, data) => send(data, own, id),
    }
  }
}

/** Returns an object whose `outcome` is 'pending', and later the promise's value or its error's code. */
export function track(promise) {
  const tracked = { outcome: 'pending' }
  promise.then(
    (value) => {
      tracked.outcome = value
    },
    (error) => {
      tracked.outcome = error.code ?? error
    },
  )
  return tracked
}
