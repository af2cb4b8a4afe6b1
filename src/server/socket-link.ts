import type { Socket } from 'node:net'
import type { WebSocket } from 'ws'
import type { Frame } from '../wire/codec.js'
import { bufferOf } from './buffer-of.js'
import type { Link } from './rooms/parts.js'

/** How long a client gets to agree to a close. One that does not read never will, and holds its backlog till then. */
const CLOSE_GRACE_MS = 1000
const TEXT = { binary: false }
const BINARY = { binary: true }

/** A room is sent one frame after another, so the last one's bytes serve all its connections. */
let last: { frame: Frame; bytes: Buffer } | undefined
const corked: Socket[] = []

function uncorkAll(): void {
  last = undefined
  for (const stream of corked.splice(0)) stream.uncork()
}

/** A `ws` socket as the rooms see it. What one turn sends it leaves in one write. */
export class SocketLink implements Link {
  readonly #socket: WebSocket
  readonly #stream: Socket
  #draining?: Promise<void>
  /** How things stood at the last ping. */
  #pinged?: { read: number; queued: number }

  constructor(socket: WebSocket, stream: Socket) {
    this.#socket = socket
    this.#stream = stream
  }

  send(frame: Frame): void {
    if (this.#socket.readyState !== this.#socket.OPEN) return
    if (!this.#stream.writableCorked) {
      this.#stream.cork()
      if (corked.push(this.#stream) === 1) process.nextTick(uncorkAll)
    }
    if (last?.frame !== frame) last = { frame, bytes: bufferOf(frame) }
    this.#socket.send(last.bytes, typeof frame === 'string' ? TEXT : BINARY)
  }

  backlog(): number {
    return this.#stream.writableLength
  }

  drained(): Promise<void> {
    const stream = this.#stream
    if (!stream.writableNeedDrain) return Promise.resolve()
    return (this.#draining ??= new Promise((resolve) => {
      const done = (): void => {
        this.#draining = undefined
        stream.off('drain', done).off('close', done)
        resolve()
      }
      stream.on('drain', done).on('close', done)
    }))
  }

  hold(held: boolean): void {
    if (held) this.#socket.pause()
    else this.#socket.resume()
  }

  close(code: number, reason?: string): void {
    const impatience = setTimeout(() => this.#socket.terminate(), CLOSE_GRACE_MS).unref()
    this.#socket.once('close', () => clearTimeout(impatience))
    this.#socket.close(code, reason)
  }

  /** Pings, or ends the socket and returns false if it has shown no life since the last time. */
  ping(): boolean {
    const before = this.#pinged
    // A write that is under way counts in full until it ends, so its progress shows only in the handle.
    const queued = (this.#stream as { _handle?: { writeQueueSize?: number } })._handle?.writeQueueSize ?? 0
    const read = this.#stream.bytesRead
    // Its answer may be behind a large message, in either direction, or unread because the station holds it back.
    const lives = !before || read > before.read || queued < before.queued || this.#socket.isPaused
    this.#pinged = { read, queued }
    if (lives) this.#socket.ping()
    else this.#socket.terminate()
    return lives
  }
}
