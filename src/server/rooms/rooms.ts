import { StationError } from '../../errors.js'
import { encode } from '../../wire/codec.js'
import { checkMessage } from '../../wire/frames.js'
import type { Store, StoreListener } from '../store/store.js'
import { closings } from './closings.js'
import { Parcel } from './parcel.js'
import type { Arrival, Link, RoomsParts } from './parts.js'
import { Peer } from './peer.js'
import { rejection } from './respond.js'
import { Sessions } from './sessions.js'

/** What all connections have in common. */
export interface Shared extends RoomsParts {
  store: Store
  sessions: Sessions
  /** Whether the station is shutting down. */
  closing: boolean
  publish: (room: string, message: unknown) => void
  /** Has a shutdown wait for `work`. */
  track: (work: Promise<unknown>) => void
}

interface Room {
  peers: Set<Peer>
  /** Its connections, with those that are being let in. */
  guests: number
  watched: Promise<void> | void
}

/** A connection's place in a room, from before its upgrade. */
export interface Booking {
  /** Settles once all that is sent to the room would reach it. */
  ready: Promise<void> | void
  enter(link: Link, arrival: Arrival): Peer
  /** To be called once, when the socket has closed. */
  leave(): void
}

/** The connections by room, and the way from the store to them. */
export class Rooms {
  readonly store: Store
  readonly #shared: Shared
  readonly #rooms = new Map<string, Room>()
  readonly #work = new Set<Promise<unknown>>()

  constructor(parts: RoomsParts, openStore: (listener: StoreListener) => Store) {
    const store: Store = (this.store = openStore({
      entry: (room, entry) => {
        const parcel = new Parcel(entry, parts.rules)
        for (const peer of this.#rooms.get(room)?.peers ?? []) peer.deliver(parcel)
      },
      missed: (room) => this.#rooms.get(room)?.peers.forEach((peer) => peer.missed()),
      orphaned: (room, to, id) => {
        const frame = rejection(id, 'json', 'The station that took the request has stopped.', 'interrupted')
        store.append(room, { to, answers: id, frame })
      },
      away: () => this.#peers.forEach((peer) => peer.isReliable && peer.close(closings.resume)),
    }))
    this.#shared = {
      ...parts,
      store,
      sessions: new Sessions(store, parts),
      closing: false,
      publish: (room, message) => this.publish(room, message),
      track: (work) => {
        this.#work.add(work)
        void work.finally(() => this.#work.delete(work))
      },
    }
  }

  get closing(): boolean {
    return this.#shared.closing
  }

  count(room: string): number {
    return this.#rooms.get(room)?.peers.size ?? 0
  }

  book(name: string): Booking {
    const room = this.#rooms.get(name) ?? { peers: new Set(), guests: 0, watched: this.store.watch(name) }
    let peer: Peer | undefined
    this.#rooms.set(name, room)
    room.guests++
    return {
      ready: room.watched,
      enter: (link, arrival) => {
        room.peers.add((peer = new Peer(this.#shared, link, arrival)))
        return peer
      },
      leave: () => {
        if (peer) {
          room.peers.delete(peer)
          peer.ended()
          this.#shared.track(peer.inbox.done())
        }
        if (--room.guests) return
        this.#rooms.delete(name)
        this.store.unwatch(name)
      },
    }
  }

  publish(room: string, message: unknown): void {
    if (typeof room !== 'string' || !room.startsWith('/'))
      throw new StationError('bad-option', 'A room is the path of a URL. Start it with a slash.')
    checkMessage(message)
    const frame = encode(message, 'msgpack', this.#shared.rules)
    if (this.store.full)
      throw new StationError('queue-full', 'Too much is waiting for Redis. Publish it again later.', message)
    this.store.append(room, { frame })
  }

  /** Forgets what is too old. It is to be called about once a second. */
  sweep(): void {
    const { sessions, rules, now } = this.#shared
    sessions.sweep(now() - rules.historyMs)
    this.store.sweep()
  }

  /** Lets what has been received finish, until `deadline` settles, and then tells every client to go. */
  async drain(deadline: Promise<unknown>): Promise<void> {
    this.#shared.closing = true
    const finish = async (): Promise<void> => {
      await Promise.all(this.#peers.map((peer) => peer.inbox.done()))
      // A reliable request starts only once the store has taken it, and its response goes through the store too.
      await this.store.settled()
      await Promise.all(this.#work)
      await this.store.settled()
    }
    await Promise.race([finish(), deadline])
    for (const peer of this.#peers) peer.close(closings.shutdown)
  }

  /** For when the sockets have closed. Their last frames may still be on their way to the store. */
  async close(deadline: Promise<unknown>): Promise<number> {
    await Promise.race([Promise.all(this.#work).then(() => this.store.settled()), deadline])
    this.#shared.sessions.sweep(Infinity)
    return this.store.close()
  }

  get #peers(): Peer[] {
    return [...this.#rooms.values()].flatMap(({ peers }) => [...peers])
  }
}
