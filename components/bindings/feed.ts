import type { ExtensionPort } from '../../src/client.js'
import { fieldsOf } from '../../src/features/checks.js'
import type { Engine } from '../../src/features/follow.js'
import { runtime } from '../../src/util/runtime.js'

/** How many messages of a topic are kept for a list that may be added later. */
export const USUAL_LENGTH = 20
/** The longest list. A replay is kept up to this length, since it may come before the list that shows it. */
export const MAX_LENGTH = 1000

/** One message's data. A list knows its rows by these objects. */
export interface Item {
  data: unknown
  /** Set for a message of this browser's: `tabs` if it was for them alone, and else `all`. */
  sentTo?: 'tabs' | 'all'
  expires?: number
}

/** A feed as another page had it: the tab's last page, or another tab. */
export interface Handover {
  items: Item[]
  /** If the station retains the topic, the id of the last retained message that the page had. */
  retainedId?: number
}

/** What members post to each other. Other releases read these notes, so a field may be added but never changed. */
interface LatestNote {
  /** Asks the other members for their latest value. */
  ask: boolean
  /** The reply to `ask`. */
  latest: unknown
  /** The same reply in full. An earlier release sends none. */
  handover: Handover
}

export interface FeedDeps {
  engine: Engine
  signal: AbortSignal
  /** A topic, or a full stop and a path. */
  name: string
  /** Whether a member has cleared the topic since this page's last message from a member. */
  wasCleared(): boolean
}

export function isHandover(value: unknown): value is Handover {
  const { items } = fieldsOf<Handover>(value)
  return Array.isArray(items) && items.every((item) => item && typeof item === 'object')
}

export const isUnexpired = ({ expires = Infinity }: Item): boolean => expires > runtime.now()

/**
 * The last messages of one topic. A new page starts with those that it borrows from another page. Of the station's replay, it
 * then takes only what that page had not had, so no line is shown twice.
 */
export class Feed {
  /** Each is told of a change, and whether that is a message which has just been published. */
  readonly listeners = new Set<(isLive: boolean) => void>()
  /** Whether this page or an earlier one has shown the topic. */
  isShown = false
  readonly #deps: FeedDeps
  readonly #port: ExtensionPort
  #length = USUAL_LENGTH
  /** `repeated` is the part of the replay that the other page had. `isRetained` says that the station still has some of it. */
  #borrowed?: Handover & { repeated: Item[]; isRetained: boolean }
  /** What has come since. */
  #own: Item[] = []
  /** The messages from before a logout, which are passed on to no other page. */
  readonly #private = new WeakSet<Item>()
  /** Only the first reply is taken, and none once a message has come, because the reply may be older. */
  #isAwaitingReply = false

  constructor(deps: FeedDeps) {
    const { engine, name, signal } = deps
    this.#deps = deps
    this.#port = engine.extend(`latest:${name}`, {
      signal,
      heard: (note, from) => this.#onNote(fieldsOf<LatestNote>(note), from),
      rejoined: () => {
        if (this.listeners.size) this.#ask()
      },
    })
  }

  /** Oldest first. */
  get items(): Item[] {
    if (!this.#borrowed) return this.#own
    const { items, repeated } = this.#borrowed
    // The other page may have kept fewer lines than the station has.
    return [...(repeated.length > items.length ? repeated : items), ...this.#own]
  }

  get handover(): Handover | undefined {
    const all = this.items
    const items = all.filter((item) => isUnexpired(item) && !this.#private.has(item))
    const last = items.at(-1)
    if (!last || last !== all.at(-1) || (last.sentTo && this.#own.includes(last) && this.#deps.wasCleared()))
      return undefined
    // This page may be in the middle of a replay of what it has borrowed.
    const retainedId = Math.max(this.#retainedId ?? 0, this.#borrowed?.retainedId ?? 0) || undefined
    return { items, retainedId: items.length === all.length ? retainedId : undefined }
  }

  /** Calls `listener` now and after each change, until `signal` aborts. The feed keeps `length` messages or more. */
  watch(listener: (isLive: boolean) => void, signal: AbortSignal, length = 1): void {
    if (signal.aborted) return
    this.isShown = true
    this.#length = Math.max(this.#length, length)
    if (!this.listeners.size && !this.#own.length) this.#ask()
    this.listeners.add(listener)
    signal.addEventListener('abort', () => this.listeners.delete(listener))
    listener(false)
  }

  /** A message whose data is null clears the topic. It stays as the one item, so that a view can tell that from silence. */
  add(item: Item): void {
    this.#own = item.data === null ? [item] : [...this.#own, item].slice(-this.#length)
    if (item.data === null || this.#own.length >= this.#length) this.#borrowed = undefined
    this.#onChange(true)
  }

  /** Takes a message from before this page. `id` is set if the station has retained it. */
  replay(item: Item, id = 0): void {
    const borrowed = this.#borrowed
    if (borrowed && id > 0 && id <= (borrowed.retainedId ?? 0)) {
      borrowed.repeated.push(item)
      borrowed.isRetained = true
    } else {
      if (!borrowed?.isRetained || item.data === null) this.#borrowed = undefined
      this.#own = item.data === null ? [item] : [...this.#own, item].slice(-MAX_LENGTH)
    }
    this.#onChange(false)
  }

  borrow(handover: Handover): void {
    this.#borrowed = { ...handover, repeated: [], isRetained: this.#retainedId !== undefined }
    this.#own = []
    this.isShown = true
    for (const listener of [...this.listeners]) listener(false)
  }

  /** Call it once the station's replay is over. A retained topic that was not in it has been cleared since. */
  dropIfNoLongerRetained(): void {
    if (!this.#borrowed?.retainedId || this.#borrowed.isRetained) return
    this.#borrowed = undefined
    if (!this.#own.length) this.#own = [{ data: null }]
    this.#onChange(false)
  }

  onLogout(): void {
    for (const item of this.items) this.#private.add(item)
  }

  get #retainedId(): number | undefined {
    return this.#port.lastRetainedId?.(this.#deps.name) || undefined
  }

  #ask(): void {
    this.#isAwaitingReply = true
    this.#port.post({ ask: true })
  }

  #onNote({ ask, latest, handover }: Partial<LatestNote>, from: string): void {
    const own = ask ? this.handover : undefined
    if (own) this.#reply(own, from)
    if (latest === undefined || !this.#isAwaitingReply) return
    this.#isAwaitingReply = false
    this.borrow(isHandover(handover) ? handover : { items: [{ data: latest }] })
  }

  #reply(handover: Handover, to: string): void {
    const latest = handover.items.at(-1)?.data
    try {
      this.#port.post({ latest, handover }, to)
    } catch {
      // Together the values are over `maxMessageBytes`.
      this.#port.post({ latest }, to)
    }
  }

  #onChange(isLive: boolean): void {
    this.#isAwaitingReply = false
    for (const listener of [...this.listeners]) listener(isLive)
  }
}
