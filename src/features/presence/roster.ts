import type { ExtensionPort } from '../../client.js'
import { StationError } from '../../errors.js'
import { abortable, AbortScopes, type Settlers } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { fieldsOf, stopped } from '../checks.js'
import type { Engine } from '../follow.js'

export const PRESENCE = 'presence'
/** How long the others get to answer a hello. */
export const SETTLE_MS = 1000

/** What a member says of itself. */
export interface Card {
  name?: string
  meta?: unknown
  visible: boolean
  /** When it first said so. */
  since: number
}

interface Letter {
  id: string
  message: unknown
  /** Its sender has given up by then. */
  until: number
}

/** Members of other releases read these, so a field may be added, and none changed. */
interface PresenceNote {
  card: Card
  /** Asks for the others' cards. */
  hello: boolean
  bye: boolean
  letter: Letter
  receipt: string
}

/** One call of `presence`. */
export interface Reader {
  /** What it says of this member. */
  own: Pick<Card, 'name' | 'meta'>
  changed(): void
  /** Whether it has a listener for the next direct message. After a yes, it is given that. */
  listens(): boolean
  receive(message: unknown, from: string): void
}

/** An engine's list of the other members that run presence, and its direct messages to and from them. */
export class Roster {
  readonly cards = new Map<string, Card>()
  readonly since = runtime.now()
  readonly #port: ExtensionPort
  readonly #life: AbortSignal
  readonly #readers = new Set<Reader>()
  readonly #sent = new Map<string, Settlers<void> & { to: string }>()
  readonly #sweeps: AbortScopes
  /** Those not heard since this member was away. */
  readonly #doubtful = new Set<string>()
  /** Letters that wait for a listener. */
  #held: (Letter & { from: string })[] = []
  /** A page that has left its group is still told that it is hidden. A card would list it again. */
  #isAway = false

  constructor(engine: Engine, signal: AbortSignal) {
    this.#life = signal
    this.#sweeps = new AbortScopes(signal)
    this.#port = engine.extend(PRESENCE, {
      signal,
      heard: (note, from) => this.#heard(fieldsOf<PresenceNote>(note), from),
      left: (id) => this.#drop(id),
      led: () => this.#changed(),
      rejoined: () => this.#rejoin(),
    })
    for (const type of ['pagehide', 'freeze'] as const)
      runtime.onPage(type, signal, () => (this.#isAway = true))
    for (const type of ['pageshow', 'resume'] as const)
      runtime.onPage(type, signal, () => (this.#isAway = false))
    runtime.onPage('visibilitychange', signal, () => this.announce())
    signal.addEventListener('abort', () => this.#port.post({ bye: true }))
  }

  get leader(): string | undefined {
    return this.#port.leader()
  }

  add(reader: Reader, signal: AbortSignal): void {
    this.#readers.add(reader)
    signal.addEventListener(
      'abort',
      () => this.#readers.delete(reader) && this.#readers.size && this.announce(),
    )
    this.announce(this.#readers.size === 1)
  }

  /** Posts this member's card, to all or to one. Of several readers, the last to give a field has its way. */
  announce(hello?: boolean, to?: string): void {
    const card: Card = { visible: runtime.visible(), since: this.since }
    for (const { own } of this.#readers) Object.assign(card, own)
    if (!this.#isAway) this.#port.post({ card, hello }, to)
  }

  /** Resolves on the peer's receipt. */
  send(to: string, message: unknown, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    const id = runtime.uid()
    return abortable(signal, (settlers) => {
      this.#port.post({ letter: { id, message, until: runtime.now() + timeoutMs } }, to)
      const over = new AbortController()
      const unanswered =
        'The peer did not confirm the message in time. It may hang, or have no message listener.'
      this.#sent.set(id, { ...settlers, to })
      this.#life.addEventListener('abort', () => settlers.reject(stopped('Presence')), {
        signal: over.signal,
      })
      runtime.after(timeoutMs, over.signal, () =>
        settlers.reject(new StationError('interrupted', unanswered)),
      )
      return () => {
        this.#sent.delete(id)
        over.abort()
      }
    })
  }

  /** A receipt says that a listener had the message, so a page that listens late loses nothing. */
  deliver(): void {
    this.#held = this.#held.filter(({ until }) => until > runtime.now())
    while (this.#held[0]) {
      const { id, message, from } = this.#held[0]
      const listening = [...this.#readers].filter((reader) => reader.listens())
      if (!listening.length) return
      this.#held.shift()
      // First, since the listener may close its page.
      this.#port.post({ receipt: id }, from)
      for (const reader of listening) reader.receive(message, from)
    }
  }

  #heard({ card, hello, bye, letter, receipt }: Partial<PresenceNote>, from: string): void {
    if (hello) this.announce(false, from)
    if (bye) this.#drop(from)
    if (card) {
      const { name, meta, visible, since } = card
      this.#doubtful.delete(from)
      this.cards.set(from, {
        name: typeof name === 'string' ? name : undefined,
        meta,
        visible: !!visible,
        since,
      })
      this.#changed()
    }
    if (letter) {
      this.#held.push({ ...letter, from })
      this.deliver()
    }
    const sent = this.#sent.get(receipt ?? '')
    if (sent?.to === from) sent.resolve()
  }

  #drop(id: string): void {
    for (const { to, reject } of this.#sent.values())
      if (to === id) reject(new StationError('interrupted', 'The peer left before it confirmed the message.'))
    this.#doubtful.delete(id)
    if (this.cards.delete(id)) this.#changed()
  }

  /** Those who left meanwhile will not say so again. The rest stay listed, so that they do not flicker. */
  #rejoin(): void {
    this.#isAway = false
    for (const id of this.cards.keys()) this.#doubtful.add(id)
    this.announce(true)
    runtime.after(SETTLE_MS, this.#sweeps.next(), () => this.#doubtful.forEach((id) => this.#drop(id)))
  }

  #changed(): void {
    for (const reader of [...this.#readers]) reader.changed()
  }
}
