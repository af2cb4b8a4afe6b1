import type { WebSocket } from 'ws'
import { encode, type Codec, type Frame } from '../upstream/codec.js'
import type { Limits } from '../upstream/copy-value.js'

export interface Peer {
  socket: WebSocket
  room: string
  /** From `?codec=` in its URL, or else from the last frame that it sent. Unknown until then. */
  codec?: Codec
}

export const codecOf = (frame: Frame): Codec => (typeof frame === 'string' ? 'json' : 'msgpack')

/** The open connections, by room. */
export class Rooms {
  readonly #rooms = new Map<string, Set<Peer>>()
  readonly #limits: Limits

  constructor(limits: Limits) {
    this.#limits = limits
  }

  add(peer: Peer): void {
    this.#rooms.set(peer.room, (this.#rooms.get(peer.room) ?? new Set<Peer>()).add(peer))
  }

  remove(peer: Peer): void {
    const peers = this.#rooms.get(peer.room)
    peers?.delete(peer)
    if (!peers?.size) this.#rooms.delete(peer.room)
  }

  count(room: string): number {
    return this.#rooms.get(room)?.size ?? 0
  }

  /** Sends a message, which `frame` already holds in one codec, to all in the room but `sender`. */
  send(room: string, message: unknown, frame: Frame, sender?: Peer): void {
    const frames: Partial<Record<Codec, Frame>> = { [codecOf(frame)]: frame }
    for (const peer of this.#rooms.get(room) ?? []) {
      if (peer === sender) continue
      const codec = peer.codec ?? codecOf(frame)
      peer.socket.send((frames[codec] ??= this.#convert(message, codec) ?? frame))
    }
  }

  /** What the other codec cannot carry, such as bytes in JSON, goes as it came. Our client reads both. */
  #convert(message: unknown, codec: Codec): Frame | undefined {
    try {
      return encode(message, codec, this.#limits)
    } catch {
      return undefined
    }
  }
}
