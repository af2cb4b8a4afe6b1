import { decode, encode } from '@msgpack/msgpack'
import { StationClient } from '../../src/client.ts'

export const range = (count) => Array.from({ length: count }, (_, index) => index)

/** Lets every pending microtask run. */
export async function microtasks() {
  for (let turn = 0; turn < 10; turn++) await null
}

/**
 * A fake browser and station, on a clock that only `advance` moves. Each tab has separate lanes for the bus,
 * the lock and its socket. A lane keeps its order, and a test can hold one back to force a race.
 */
export class World {
  now = 1_000_000
  tabs = []
  /** Every socket ever opened. */
  sockets = []
  /** What the station has received. */
  written = []
  /** Every post but echoes. */
  posts = []
  /** What becomes of an attempt to connect: `open`, `refuse`, `stall` or `throw`. */
  station = 'open'
  /** While this is an array, requests to hold a lock wait in it. */
  lateLocks
  #timers = new Set()
  #queues = new Map()
  #uids = 0

  get timerCount() {
    return this.#timers.size
  }

  get socket() {
    return this.sockets.at(-1)
  }

  /** Opens a tab with one client, and notes what that raises. */
  open(options, url = 'ws://station.invalid/room') {
    const tab = {
      lanes: { bus: [], lock: [], socket: [] },
      held: new Set(),
      page: new EventTarget(),
      channels: new Set(),
    }
    Object.assign(tab, { messages: [], errors: [], changes: [] })
    this.tabs.push(tab)
    const client = (tab.client = new StationClient(url, options, this.#hostFor(tab)))
    client.addEventListener('message', ({ detail }) => tab.messages.push(detail))
    client.addEventListener('error', (event) => (event.preventDefault(), tab.errors.push(event.detail.code)))
    client.addEventListener('statuschange', ({ detail }) => tab.changes.push(detail))
    client.addEventListener('leaderchange', ({ detail }) => tab.changes.push(detail ? 'leader' : 'follower'))
    tab.raise = (type) => tab.page.dispatchEvent(new Event(type))
    tab.crash = () => {
      tab.dead = true
      for (const name of this.#queues.keys()) this.#dequeue(name, (request) => request.tab === tab)
    }
    return tab
  }

  async openSettled(count, options) {
    const tabs = range(count).map(() => this.open(options))
    await this.settle()
    return tabs
  }

  /** Runs one task, from the lane that `choice` picks. Returns false if none was ready. */
  async step(choice = 0) {
    await microtasks()
    const ready = this.tabs
      .filter((tab) => !tab.dead)
      .flatMap((tab) =>
        Object.entries(tab.lanes).filter(([name, tasks]) => tasks.length && !tab.held.has(name)),
      )
    if (!ready.length) return false
    ready[choice % ready.length][1].shift()()
    await microtasks()
    return true
  }

  /** Runs all that is ready, with no time passing. */
  async settle() {
    for (let steps = 0; await this.step(steps); steps++)
      if (steps > 50_000) throw new Error('The tabs never fall silent.')
  }

  async advance(ms) {
    const end = this.now + ms
    for (;;) {
      await this.settle()
      const [timer] = [...this.#timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at)
      if (!timer) break
      this.#timers.delete(timer)
      this.now = timer.at
      if (!timer.tab.dead) timer.then()
    }
    this.now = end
  }

  /** Posts as a stranger on every channel. */
  inject(data) {
    for (const tab of this.tabs)
      for (const channel of tab.channels) tab.lanes.bus.push(() => channel.receive(data))
  }

  /** Returns what gives the place up. */
  #enqueue(name, request) {
    const leave = () => this.#dequeue(name, (other) => other === request)
    this.#queues.set(name, [...(this.#queues.get(name) ?? []), request])
    request.signal.addEventListener('abort', leave)
    this.#dequeue(name, () => false)
    return leave
  }

  #dequeue(name, matches) {
    const queue = this.#queues.get(name).filter((request) => !matches(request))
    this.#queues.set(name, queue)
    const [first] = queue
    if (!first || first.granted) return
    first.granted = true
    first.tab.lanes.lock.push(() => first.signal.aborted || first.elected())
  }

  #hostFor(tab) {
    return {
      now: () => this.now,
      random: () => 0,
      uid: () => `id${++this.#uids}`,
      neighbours: new Set(),
      onPage: (type, signal, listener) => tab.page.addEventListener(type, listener, { signal }),
      after: (ms, signal, then) => {
        const timer = { at: this.now + ms, then, tab }
        if (!signal.aborted) this.#timers.add(timer)
        signal.addEventListener('abort', () => this.#timers.delete(timer))
      },
      elect: async (name, signal, elected) => {
        const request = () => this.#enqueue(name, { tab, signal, elected })
        if (this.lateLocks) this.lateLocks.push(request)
        else request()
      },
      whenFree: (name, signal, then) => {
        const leave = this.#enqueue(name, { tab, signal, elected: () => (then(), leave()) })
      },
      bus: (name, signal, receive) => this.#busFor(tab, { name, receive }, signal),
      transport: (url, signal, listener) => this.#socketFor(tab, signal, listener),
    }
  }

  #busFor(tab, own, signal) {
    tab.channels.add(own)
    signal.addEventListener('abort', () => tab.channels.delete(own))
    const send = (data, except) => {
      if (tab.dead) return
      if (except) this.posts.push(data)
      for (const { channels, lanes } of this.tabs)
        for (const channel of channels) {
          if (channel === except || channel.name !== own.name) continue
          const copy = structuredClone(data)
          lanes.bus.push(() => channels.has(channel) && channel.receive(copy))
        }
    }
    return { post: (data) => send(data, own), echo: (data) => send(data) }
  }

  #socketFor(tab, signal, listener) {
    if (this.station === 'throw') throw new Error('Blocked: ws://station.invalid/room?token=secret')
    const later = (task) => tab.lanes.socket.push(() => signal.aborted || task())
    const socket = {
      at: this.now,
      signal,
      open: false,
      buffered: 0,
      accept: () => later(() => ((socket.open = true), listener.opened())),
      push: (message) => later(() => listener.received(encode(message))),
      drop: (code) => ((socket.open = false), later(() => listener.ended(code))),
      backlog: () => socket.buffered,
      closed: new Promise((resolve) => signal.addEventListener('abort', () => socket.stuck || resolve())),
      send: (frame) => {
        const open = socket.open && !signal.aborted && !tab.dead
        if (open) this.written.push(decode(frame))
        if (open) socket.onWrite?.()
        return open
      },
    }
    this.sockets.push(socket)
    if (this.station === 'open') socket.accept()
    if (this.station === 'refuse') socket.drop()
    return socket
  }
}

/** An object whose `outcome` follows a promise. */
export function track(promise) {
  const tracked = { outcome: 'pending' }
  promise.then(
    (value) => (tracked.outcome = value),
    (error) => (tracked.outcome = error.code ?? error),
  )
  return tracked
}
