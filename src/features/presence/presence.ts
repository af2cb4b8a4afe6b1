import { StationError } from '../../errors.js'
import { emit, StationMessageEvent, type ListenerMethod } from '../../events.js'
import type { WaitOptions } from '../../options.js'
import { childOf } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { anything, duration, text } from '../../util/validate.js'
import { Waits } from '../../util/waits.js'
import { checkArgument, checkOptions, checkStoppable, copyOf, stopped, word } from '../checks.js'
import { engineOf, follow, perEngine, type Station } from '../follow.js'
import { isEqual } from '../is-equal.js'
import { Audience } from './audience.js'
import { Roster, SETTLE_MS, type Reader } from './roster.js'

const RECEIPT_MS = 10_000

export interface Peer<Meta = unknown> {
  readonly id: string
  readonly name: string | undefined
  readonly meta: Meta | undefined
  readonly leader: boolean
  /** A worker never is. */
  readonly visible: boolean
}

export interface PresenceOptions<Meta = unknown> {
  name?: string
  meta?: Meta
  /** Takes this member off the others' lists. */
  signal?: AbortSignal
}

export interface SendOptions extends WaitOptions {
  /** How long the peer has to confirm. 10 s by default. */
  timeoutMs?: number
}

export interface PresenceEventMap<Meta = unknown, Message = unknown> {
  join: CustomEvent<Peer<Meta>>
  leave: CustomEvent<Peer<Meta>>
  change: CustomEvent<Peer<Meta>>
  message: StationMessageEvent<Message>
}

export interface Presence<Meta = unknown, Message = unknown> extends EventTarget {
  addEventListener: ListenerMethod<PresenceEventMap<Meta, Message>, AddEventListenerOptions>
  removeEventListener: ListenerMethod<PresenceEventMap<Meta, Message>, EventListenerOptions>
  /** The other members that run presence, oldest first. It is a new array after each change, and only then. */
  readonly peers: readonly Peer<Meta>[]
  /** Changes what the others see of this member. */
  update(own: Omit<PresenceOptions<Meta>, 'signal'>): void
  /** Resolves with the peer of that name or id, once there is one. */
  waitFor(name: string, options?: WaitOptions): Promise<Peer<Meta>>
  /**
   * Sends to one peer, and resolves once a listener there has had the message. Rejects with `refused` if there is no
   * such peer, and with `interrupted` if it leaves or does not confirm.
   */
  send(idOrName: string, message: Message, options?: SendOptions): Promise<void>
}

const rosterOf = /* @__PURE__ */ perEngine((engine, signal) => new Roster(engine, signal))
const OWN = { name: text, meta: anything }

class PresenceView<Meta> extends EventTarget {
  peers: readonly Peer<Meta>[] = []
  readonly #station: Station
  readonly #reader: Reader
  readonly #audience = new Audience()
  readonly #waits = new Waits()
  readonly #life: AbortSignal
  #stay?: { roster: Roster; signal: AbortSignal }

  constructor(station: Station, options?: PresenceOptions<Meta>) {
    super()
    const { signal, ...own } = checkStoppable(options, OWN)
    this.#station = station
    this.#reader = {
      own: copyOf(own),
      changed: () => this.#sync(),
      listens: () => this.#audience.call(),
      receive: (message, from) => this.dispatchEvent(new StationMessageEvent(message, from)),
    }
    this.#life = follow(station, signal, (engine, stay) => {
      const roster = rosterOf(engine, stay)
      this.#stay = { roster, signal: stay }
      stay.addEventListener('abort', () => {
        this.#stay = undefined
        this.#sync()
      })
      roster.add(this.#reader, stay)
      // A shared roster is full already, and the caller has had no chance to listen.
      queueMicrotask(() => this.#sync())
    }).signal
    this.#life.addEventListener('abort', () => this.#waits.check())
  }

  override addEventListener(...given: Parameters<EventTarget['addEventListener']>): void {
    super.addEventListener(...given)
    const [type, listener, options] = given
    if (type !== 'message' || !listener) return
    this.#audience.add(listener, options)
    queueMicrotask(() => this.#stay?.roster.deliver())
  }

  override removeEventListener(...given: Parameters<EventTarget['removeEventListener']>): void {
    super.removeEventListener(...given)
    const [type, listener, options] = given
    if (type === 'message' && listener) this.#audience.remove(listener, options)
  }

  update(own: PresenceOptions<Meta>): void {
    engineOf(this.#station)
    const before = this.#reader.own
    this.#reader.own = { ...before, ...copyOf(checkOptions(own, OWN)) }
    try {
      this.#stay?.roster.announce()
    } catch (error) {
      this.#reader.own = before
      throw error
    }
  }

  async waitFor(name: string, options?: WaitOptions): Promise<Peer<Meta>> {
    checkArgument('name', name, word)
    engineOf(this.#station)
    let peer: Peer<Meta> | undefined
    await this.#waits.until(checkStoppable(options).signal, () => {
      if (this.#life.aborted) throw stopped('Presence')
      return (peer = this.#find(name))
    })
    return peer as Peer<Meta>
  }

  async send(target: string, message: unknown, options?: SendOptions): Promise<void> {
    checkArgument('The peer', target, word)
    const { signal, timeoutMs = RECEIPT_MS } = checkStoppable(options, { timeoutMs: duration })
    const copy = copyOf(message)
    engineOf(this.#station)
    const stay = this.#stay
    signal?.throwIfAborted()
    if (!stay) throw stopped('Presence')
    // A member that has just joined is yet to hear the others' answers.
    const settling = stay.roster.since + SETTLE_MS - runtime.now()
    if (settling > 0 && !this.#find(target)) {
      const wait = childOf(signal, stay.signal)
      runtime.after(settling, wait.signal, () => wait.abort())
      await this.waitFor(target, { signal: wait.signal }).catch(() => signal?.throwIfAborted())
      wait.abort()
    }
    const peer = this.#find(target)
    if (stay.signal.aborted) throw stopped('Presence')
    if (!peer)
      throw new StationError('refused', `No peer is called "${target}". It may have left. Use waitFor().`)
    return stay.roster.send(peer.id, copy, timeoutMs, signal)
  }

  /** Of several with one name, as after a tab was duplicated, the newest. */
  #find(target: string): Peer<Meta> | undefined {
    return (
      this.peers.find(({ id }) => id === target) ?? this.peers.filter(({ name }) => name === target).pop()
    )
  }

  #sync(): void {
    const roster = this.#stay?.roster
    const before = new Map(this.peers.map((peer) => [peer.id, peer]))
    const events: [string, Peer<Meta>][] = []
    const peers = [...(roster?.cards ?? [])]
      .sort(([, a], [, b]) => a.since - b.since)
      .map(([id, { name, meta, visible }]) => {
        const old = before.get(id)
        const peer = { id, name, meta: meta as Meta, leader: id === roster?.leader, visible }
        before.delete(id)
        if (old && isEqual(old, peer)) return old
        events.push([old ? 'change' : 'join', peer])
        return peer
      })
    for (const peer of before.values()) events.unshift(['leave', peer])
    if (!events.length) return
    this.peers = peers
    if (!this.#life?.aborted) for (const [type, peer] of events) emit(this, type, peer)
    this.#waits.check()
  }
}

/**
 * Lists the other members, and sends to one of them.
 *
 * @example
 * const here = presence(station, { name: 'cart' })
 * here.addEventListener('join', ({ detail }) => console.log(detail.name))
 */
export function presence<Meta = unknown, Message = unknown>(
  station: Station,
  options?: PresenceOptions<Meta>,
): Presence<Meta, Message> {
  return new PresenceView(station, options) as Presence<Meta, Message>
}
