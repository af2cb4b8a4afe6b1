import { limitsOf } from '../../src/server/options.ts'
import { Rooms } from '../../src/server/rooms/rooms.ts'
import { MemoryStore } from '../../src/server/store/memory-store.ts'
import { decode } from '../../src/wire/codec.ts'

/**
 * The station's own rooms and store, behind a fake network and on the world's clock. It answers a request with
 * `{ echo }`, and keeps back the answer to one that has `hold` until `answerHeld()`.
 */
export class FakeStation {
  /** The messages and requests that took effect, in order. */
  effects = []
  logged = []
  /** How many sessions were begun. */
  sessions = 0
  #held = []
  #secrets = 0

  constructor(world, rules = {}) {
    this.world = world
    this.rules = limitsOf(rules)
    world.openSocket = (tab, wish) => this.#openSocket(tab, wish)
    this.restart()
  }

  /** Forgets everything, as a station with no Redis does. */
  restart() {
    const now = () => this.world.now
    this.cut()
    this.#held = []
    this.rooms = new Rooms(
      {
        rules: this.rules,
        now,
        secret: () => `secret${++this.#secrets}`,
        digest: (text) => text,
        note: (what) => this.logged.push(what),
        onMessage: (message) => {
          this.effects.push(message)
          return this.onMessage?.(message)
        },
        handler: async (message) => {
          this.effects.push(message)
          if (message.hold) await new Promise((release) => this.#held.push(release))
          return { echo: message }
        },
      },
      (listener) => new MemoryStore(this.rules, listener, now),
    )
    const { store } = this.rooms
    const open = store.open.bind(store)
    store.open = (room, id, create) => ((this.sessions += create), open(room, id, create))
  }

  push(message) {
    this.rooms.publish('/room', message)
  }

  answerHeld() {
    this.world.network.push([() => this.#held.splice(0).forEach((release) => release())])
  }

  /** Ends every socket, and loses what was on its way. */
  cut() {
    for (const socket of this.world.sockets) socket.drop()
  }

  /** From now on the open sockets carry nothing, and neither end is told. */
  silence() {
    for (const socket of this.world.sockets) socket.silent = true
  }

  #openSocket(tab, { signal, listener }) {
    const { world } = this
    const up = []
    const down = (task) => socket.silent || tab.lanes.socket.push(() => signal.aborted || task())
    const booking = this.rooms.book('/room')
    const end = (code, reason) => {
      if (!socket.open) return
      socket.open = false
      up.length = 0
      booking.leave()
      down(() => listener.ended(code, reason))
    }
    const peer = booking.enter(
      {
        send: (frame) => socket.open && down(() => listener.received(frame)),
        backlog: () => 0,
        drained: async () => {},
        hold: () => {},
        close: (code, reason) => up.unshift(() => end(code, reason)),
      },
      { room: '/room' },
    )
    const socket = {
      tab,
      open: true,
      /** What the page has sent on it. */
      written: [],
      get live() {
        return socket.open && !socket.silent && !signal.aborted && !tab.dead
      },
      drop: (code = 1006) => end(code),
      backlog: () => 0,
      closed: new Promise((resolve) => signal.addEventListener('abort', resolve)),
      // A browser takes frames for as long as it has not heard of the end.
      send(frame) {
        if (signal.aborted || tab.dead) return false
        socket.written.push(decode(frame))
        if (socket.live) up.push(() => peer.receive(frame))
        if (tab.doomed && /relay|request/.test(socket.written.at(-1)[0])) tab.crash()
        return true
      },
    }
    signal.addEventListener('abort', () => socket.silent || up.push(() => end(1000)))
    world.sockets.push(socket)
    world.network.push(up)
    if (world.station === 'open') down(listener.opened)
    else socket.drop()
    return socket
  }
}
