import type { Socket } from 'node:net'
import type { WebSocket } from 'ws'
import type { Frame } from '../wire/codec.js'
import { bufferOf } from './buffer-of.js'
import type { ClientSocket } from './rooms/deps.js'
import { LargeFrame } from './rooms/large-frame.js'

/** How long a client has to answer a close frame. A client that does not read never answers, and its backlog stays. */
const CLOSE_GRACE_MS = 1000
/**
 * A ping goes out after this many bytes, in the middle of a large frame too. The client answers each as it reads it, so
 * its pongs show that a slow link is alive, however much the buffers on the way hold.
 */
const BYTES_BETWEEN_PINGS = 2 ** 16
const TEXT = { binary: false }
const BINARY = { binary: true }

/** A room's connections are sent the same frame one after another, so caching the last frame's bytes serves them all. */
let lastSent: { frame: Frame; bytes: Buffer } | undefined
/** The sockets that were written to in this turn of the event loop. */
const corked: Socket[] = []

function uncorkAll(): void {
  lastSent = undefined
  for (const socket of corked.splice(0)) socket.uncork()
}

/** Adapts a `ws` socket for the rooms. All the frames that it is given in one turn of the event loop go out in one write. */
export class WsClientSocket implements ClientSocket {
  readonly #webSocket: WebSocket
  readonly #rawSocket: Socket
  #draining?: Promise<void>
  #bytesReadAtLastCheck = -1
  #bytesSincePing = 0

  constructor(webSocket: WebSocket, rawSocket: Socket) {
    this.#webSocket = webSocket
    this.#rawSocket = rawSocket
  }

  send(frame: Frame | LargeFrame): void {
    if (this.#webSocket.readyState !== this.#webSocket.OPEN) return
    if (!this.#rawSocket.writableCorked) {
      this.#rawSocket.cork()
      corked.push(this.#rawSocket)
      if (corked.length === 1) process.nextTick(uncorkAll)
    }
    if (frame instanceof LargeFrame) return this.#sendInFragments(frame)
    if (lastSent?.frame !== frame) lastSent = { frame, bytes: bufferOf(frame) }
    this.#write(lastSent.bytes, typeof frame === 'string' ? TEXT : BINARY)
  }

  backlog(): number {
    return this.#rawSocket.writableLength
  }

  drained(): Promise<void> {
    const rawSocket = this.#rawSocket
    if (!rawSocket.writableNeedDrain) return Promise.resolve()
    this.#draining ??= new Promise((resolve) => {
      const onDrained = (): void => {
        this.#draining = undefined
        rawSocket.off('drain', onDrained).off('close', onDrained)
        resolve()
      }
      rawSocket.on('drain', onDrained).on('close', onDrained)
    })
    return this.#draining
  }

  setPaused(isPaused: boolean): void {
    if (isPaused) this.#webSocket.pause()
    else this.#webSocket.resume()
  }

  close(code: number, reason?: string): void {
    const graceTimer = setTimeout(() => this.#webSocket.terminate(), CLOSE_GRACE_MS).unref()
    this.#webSocket.once('close', () => clearTimeout(graceTimer))
    this.#webSocket.close(code, reason)
  }

  /** Sends a ping and returns true. If the socket has shown no activity since the last ping, terminates it instead. */
  pingOrTerminate(): boolean {
    const { bytesRead } = this.#rawSocket
    // Any bytes count, and not only a pong. The pong may be stuck behind a large message, or be unread because the
    // station has paused the socket.
    const isAlive = bytesRead > this.#bytesReadAtLastCheck || this.#webSocket.isPaused
    this.#bytesReadAtLastCheck = bytesRead
    if (isAlive) this.#webSocket.ping()
    else this.#webSocket.terminate()
    return isAlive
  }

  #sendInFragments({ pieces, isText, length }: LargeFrame): void {
    let unsent = length
    for (const piece of pieces) {
      for (let start = 0; start < piece.length; start += BYTES_BETWEEN_PINGS) {
        const fragment = piece.subarray(start, start + BYTES_BETWEEN_PINGS)
        unsent -= fragment.length
        this.#write(fragment, { binary: !isText, fin: unsent === 0 })
      }
    }
  }

  #write(bytes: Uint8Array, options: { binary: boolean; fin?: boolean }): void {
    this.#webSocket.send(bytes, options)
    this.#bytesSincePing += bytes.length
    if (this.#bytesSincePing < BYTES_BETWEEN_PINGS) return
    this.#bytesSincePing = 0
    this.#webSocket.ping()
  }
}
