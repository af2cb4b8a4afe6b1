import { resolveLimits } from '../../src/server/options.ts'
import { Rooms } from '../../src/server/rooms/rooms.ts'
import { MemoryStore } from '../../src/server/store/memory-store.ts'
import { decode } from '../../src/wire/codec.ts'

const LINK_TICK_MS = 500

/** A frame as the client's socket gives it. */
function joined(frame) {
  if (!frame.pieces) return frame
  const bytes = new Uint8Array(frame.length)
  let at = 0
  for (const piece of frame.pieces) {
    bytes.set(piece, at)
    at += piece.length
  }
  return frame.isText ? new TextDecoder().decode(bytes) : bytes
}

/**
 * The station's real rooms and store, behind a fake network and on the world's clock. It answers a request with
 * `{ echo }`. If the request has `hold`, the answer waits until `answerHeld()` is called.
 */
export class FakeStation {
  /** The messages and requests that took effect, in order. */
  effects = []
  logged = []
  /** How many sessions were created. */
  sessions = 0
  /** The speed of every link. A frame that would take less than a tick takes no time. */
  bytesPerMs = Infinity
  /** How many ticks frames have spent on the links. */
  slowTicks = 0
  /** The functions that let the held requests be answered. */
  #held = []
  #tokenCount = 0

  constructor(world, limits = {}) {
    this.world = world
    this.limits = resolveLimits(limits)
    world.openSocket = (tab, request) => this.#openSocket(tab, request)
    this.restart()
  }

  /** Forgets everything, as a station with no Redis does. */
  restart() {
    const now = () => this.world.now
    this.cut()
    this.#held = []
    this.rooms = new Rooms(
      {
        limits: this.limits,
        now,
        randomToken: () => {
          this.#tokenCount++
          return `secret${this.#tokenCount}`
        },
        digest: (text) => text,
        logEvent: (event) => this.logged.push(event),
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
      (listener) => new MemoryStore(this.limits, listener, now),
    )
    const { store } = this.rooms
    const openSession = store.openSession.bind(store)
    store.openSession = (room, id, create) => {
      if (create) this.sessions++
      return openSession(room, id, create)
    }
  }

  push(message) {
    this.rooms.publisher.publish('/room', message)
  }

  answerHeld() {
    this.world.network.push([() => this.#held.splice(0).forEach((release) => release())])
  }

  /** Ends every socket, and loses the frames that were on their way to the station. */
  cut() {
    for (const socket of this.world.sockets) socket.drop()
  }

  /** From now on the open sockets carry nothing, and neither end is told. */
  silence() {
    for (const socket of this.world.sockets) socket.silent = true
  }

  /** One direction of a link. Returns the function that sends a frame over it, and calls `arrive` at the far end. */
  #link(onProgress) {
    const waiting = []
    const transmit = () => {
      while (waiting.length) {
        const head = waiting[0]
        if (head.bytes > this.bytesPerMs * LINK_TICK_MS) {
          this.slowTicks++
          head.bytes -= this.bytesPerMs * LINK_TICK_MS
          return this.world.later(LINK_TICK_MS, () => {
            onProgress?.()
            transmit()
          })
        }
        waiting.shift().arrive()
      }
    }
    return (frame, arrive) => {
      if (waiting.push({ bytes: frame.length, arrive }) === 1) transmit()
    }
  }

  #openSocket(tab, { signal, listener }) {
    const { world } = this
    /** The tasks that are on their way from the tab to the station. */
    const toStation = []
    const toTab = (task) => {
      if (socket.silent) return
      tab.lanes.socket.push(() => {
        if (!signal.aborted) task()
      })
    }
    const down = this.#link()
    const up = this.#link(() => {
      if (socket.live) connection.onReceiving()
    })
    const reservation = this.rooms.reserve('/room')
    const end = (code, reason) => {
      if (!socket.open) return
      socket.open = false
      toStation.length = 0
      reservation.release()
      toTab(() => listener.ended(code, reason))
    }
    const connection = reservation.join(
      {
        send: (frame) => {
          down(frame, () => {
            if (socket.open) toTab(() => listener.received(joined(frame)))
          })
        },
        backlog: () => 0,
        drained: async () => {},
        setPaused: () => {},
        close: (code, reason) => toStation.unshift(() => end(code, reason)),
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
      // Like a browser's socket, this accepts frames until the tab has learnt that it is closed.
      send(frame) {
        if (signal.aborted || tab.dead) return false
        socket.written.push(decode(frame))
        if (socket.live)
          up(frame, () => {
            if (socket.open && !socket.silent) toStation.push(() => connection.receive(frame))
          })
        if (tab.doomed && /relay|request/.test(socket.written.at(-1)[0])) tab.crash()
        return true
      },
    }
    signal.addEventListener('abort', () => {
      const wasAlive = socket.open && !socket.silent && tab.client.online
      queueMicrotask(() => {
        socket.wasGivenUpAlive = wasAlive && tab.client.leader && !tab.leaving
      })
      if (!socket.silent) up('', () => toStation.push(() => end(1000)))
    })
    world.sockets.push(socket)
    world.network.push(toStation)
    if (world.station === 'open') toTab(listener.opened)
    else socket.drop()
    return socket
  }
}
