import type { ExtensionPort } from '../../src/client.js'
import { fieldsOf } from '../../src/features/checks.js'
import type { Engine } from '../../src/features/follow.js'

/** How many messages of a topic are kept for a list that may be added later. */
export const USUAL_LENGTH = 20
/** The longest list. A replay is kept up to this length, since it may come before the list that shows it. */
export const MAX_LENGTH = 1000

/** One message's data. A list knows its rows by these objects. */
export interface Item {
  data: unknown
  /** Whether it came from this browser, and not from the station. */
  isLocal?: boolean
}

/** A feed as another page had it: the tab's last page, or another tab. */
export interface Handover {
  items: Item[]
  /** Set if the station retains the topic, to `signatureOf` the last value that it had then. */
  signature?: string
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
  signatureOf: (value: unknown) => string
  /** The last value that the station retains, if it retains any. */
  lastRetained(): Item | undefined
  /** False once the last message has expired or been cleared. */
  isCurrent(): boolean
}

export function isHandover(value: unknown): value is Handover {
  const { items } = fieldsOf<Handover>(value)
  return Array.isArray(items) && items.every((item) => item && typeof item === 'object')
}

/** Whether the last value came from this browser, so that no newer one can have been missed. */
export const isLocal = ({ items }: Handover): boolean => !!items.at(-1)?.isLocal

/**
 * The last messages of one topic. A new page starts with what another page has had. If the station then replays the topic,
 * that takes their place, unless it shows that the other page was up to date. So no line is shown twice.
 */
export class Feed {
  /** Each is told of a change, and whether that is a message which has just been published. */
  readonly listeners = new Set<(isLive: boolean) => void>()
  /** Set after a logout, from when nothing is passed on to another page. */
  isPrivate = false
  readonly #deps: FeedDeps
  readonly #port: ExtensionPort
  #length = USUAL_LENGTH
  #own: Item[] = []
  #borrowed?: Handover
  /** The signature of the last message that was replayed. */
  #replayed?: string
  /** Only the first reply is taken, and none once a live message has come, because the reply may be older. */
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
    const borrowed = this.#borrowed
    const isUpToDate = this.#replayed === undefined || this.#replayed === borrowed?.signature
    return borrowed && isUpToDate ? borrowed.items : this.#own
  }

  get handover(): Handover | undefined {
    const { items } = this
    const isStale = items === this.#own && !this.#deps.isCurrent()
    if (this.isPrivate || isStale || !items.length) return undefined
    const retained = this.#deps.lastRetained()
    const signature = retained ? this.#deps.signatureOf(retained.data) : this.#borrowed?.signature
    return { items, signature }
  }

  /** Calls `listener` now and after each change, until `signal` aborts. The feed keeps `length` messages or more. */
  watch(listener: (isLive: boolean) => void, signal: AbortSignal, length = 1): void {
    if (signal.aborted) return
    this.#length = Math.max(this.#length, length)
    if (!this.listeners.size && !this.#own.length) this.#ask()
    this.listeners.add(listener)
    signal.addEventListener('abort', () => this.listeners.delete(listener))
    listener(false)
  }

  /** A message whose data is null clears the topic. It stays as the one item, so that a view can tell that from silence. */
  add(item: Item, { isReplay = false } = {}): void {
    const { data } = item
    const appendTo = (items: Item[]): Item[] =>
      data === null ? [item] : [...items, item].slice(isReplay ? -MAX_LENGTH : -this.#length)
    if (isReplay && this.#borrowed) this.#replayed = this.#deps.signatureOf(data)
    else if (this.#borrowed && this.items === this.#borrowed.items)
      this.#borrowed.items = appendTo(this.items)
    this.#own = appendTo(this.#own)
    this.#isAwaitingReply = false
    this.isPrivate = false
    this.#notify(!isReplay)
  }

  borrow(handover: Handover): void {
    this.#borrowed = { ...handover }
    this.#replayed = undefined
    this.#notify(false)
  }

  /** Call it once the station's replay is over. A retained topic that was not in it has been cleared since. */
  dropIfNoLongerRetained(): void {
    if (this.#borrowed?.signature === undefined || this.#deps.lastRetained()) return
    this.#borrowed = undefined
    if (!this.#own.length) this.#own = [{ data: null }]
    this.#notify(false)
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

  #notify(isLive: boolean): void {
    for (const listener of [...this.listeners]) listener(isLive)
  }
}
