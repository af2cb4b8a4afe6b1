import { closedError, interruptedError, queueFullError, StationError, type Report } from '../../errors.js'
import { emit, errorReporter } from '../../events.js'
import type { Note, Remote, RemoteUpdate } from '../../extensions.js'
import { defaults, type RelayOptions, type SubscribeOptions, type WaitOptions } from '../../options.js'
import { abortable, AbortScopes, childOf, releasable, type Settlers } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { revive } from '../carried-error.js'
import { checkStoppable, copyOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { HOST_JOINED, HOST_LEFT } from './guests.js'
import { greet, onGreeting, openLine, type Order, type Other, type Word } from './line.js'

/** How long a guest is `connecting`, before it is `offline`. */
export const CONNECTING_MS = 3000

/** An order that the host is yet to answer, or a subscription. */
interface Open extends Settlers<unknown> {
  order: Order
  sent?: boolean
}

const unconfirmed = (message: unknown): StationError =>
  new StationError(
    'interrupted',
    'The host went before it confirmed this message, which may be lost.',
    message,
  )

const away = (): StationError =>
  new StationError(
    'interrupted',
    'The bridge was down, so messages may have been missed. Ask for the present state.',
  )

/** The guest's side of a bridge. It stands in for its client's group, and has the host do all that the client is asked. */
export class Guest implements Remote {
  id?: string
  leaderId?: string
  readonly #engine: Engine
  readonly #other: Other
  readonly #stay: AbortSignal
  readonly #tell: (news: RemoteUpdate) => void
  readonly #report: Report
  readonly #open = new Map<number, Open>()
  /** The members that this one has heard, and must give up with the host. */
  readonly #met = new Set<string>()
  readonly #outages: AbortScopes
  #orders = 0
  /** The last host's. */
  #group?: number
  /** `host` is set once it has said welcome. */
  #line?: { life: AbortController; say: (word: Partial<Word>) => void; host?: string }

  constructor(engine: Engine, other: Other, stay: AbortSignal) {
    this.#engine = engine
    this.#other = other
    this.#stay = stay
    this.#outages = new AbortScopes(stay)
    this.#report = errorReporter(engine)
    this.#tell = engine.extend('bridge', { signal: stay }).divert(this)
    onGreeting(other, 'invite', stay, ({ host }) => host === this.#line?.host || this.#knock())
    // The line stays open, for what the page's own listeners relay.
    runtime.onPage('pagehide', stay, () => this.#line?.say({ bye: true }))
    stay.addEventListener('abort', () => {
      this.#abandon('The bridge ended')
      engine.close()
    })
    addEventListener('pageshow', ({ persisted }) => persisted && this.#knock(), { signal: stay })
    this.#knock()
  }

  relay(message: unknown, options?: RelayOptions): void {
    if (this.#isFull) return this.#report(queueFullError(message))
    this.#order({ kind: 'relay', message, options }).catch(this.#report)
  }

  async transact<R>(message: unknown, options?: WaitOptions): Promise<R | false> {
    if (!this.#line?.host && this.#engine.status === 'offline') return false
    return this.#order({ kind: 'transact', message }, options?.signal) as Promise<R | false>
  }

  subscribe(message: unknown, { unsubscribe, signal }: SubscribeOptions = {}): () => void {
    const held = new AbortController()
    const order = copyOf({ kind: 'subscribe' as const, message, options: { unsubscribe } })
    this.#order(order, held.signal).catch(
      (error: StationError) => held.signal.aborted || this.#stay.aborted || this.#report(error),
    )
    return releasable(signal, () => held.abort())
  }

  async flush(options?: WaitOptions): Promise<void> {
    const { signal } = checkStoppable(options)
    if (this.#stay.aborted) throw closedError()
    await this.#order({ kind: 'flush' }, signal)
  }

  /** One that is lost with its host needs no error. Each feature says its piece again to the next. */
  post(note: Note): void {
    if (this.#line?.host || (!note[2] && !this.#isFull))
      this.#order({ kind: 'note', message: note }).catch(this.#report)
  }

  get #isFull(): boolean {
    return !this.#line?.host && this.#open.size >= defaults.maxQueueMessages
  }

  #order(given: Omit<Order, 'id'>, signal?: AbortSignal): Promise<unknown> {
    const id = ++this.#orders
    return abortable(signal, (settlers) => {
      const open: Open = { ...settlers, order: { ...given, id } }
      this.#open.set(id, open)
      this.#send(open)
      return () => {
        this.#open.delete(id)
        if (open.sent && signal?.aborted) this.#line?.say({ order: { id, kind: 'cancel' } })
      }
    })
  }

  #send(open: Open): void {
    open.sent = !!this.#line?.host
    if (open.sent) this.#line?.say({ order: open.order })
  }

  #knock(): void {
    const old = this.#line
    this.#line = undefined
    old?.life.abort()
    if (!old || old.host) this.#lose()
    if (this.#other.window.closed) this.#engine.close()
    if (this.#stay.aborted) return

    const { port1, port2 } = new MessageChannel()
    const life = childOf(this.#stay)
    this.#line = { life, say: openLine(port1, this.#other, life, (word) => this.#heard(word), true) }
    life.signal.addEventListener(
      'abort',
      () => this.#line?.life === life && !this.#stay.aborted && this.#knock(),
    )
    greet(this.#other, { kind: 'knock' }, [port2])
  }

  /** What was sent may have been done, and is never sent again. What was not waits for the next host. */
  #lose(): void {
    const gone = [...this.#met]
    this.#met.clear()
    this.leaderId = undefined
    for (const { order, sent, resolve, reject } of this.#open.values()) {
      if (!sent || order.kind === 'subscribe') continue
      if (order.kind === 'note') resolve(undefined)
      else reject(order.kind === 'relay' ? unconfirmed(order.message) : interruptedError())
    }
    runtime.after(CONNECTING_MS, this.#outages.next(), () => {
      for (const { order, resolve } of this.#open.values()) if (order.kind === 'transact') resolve(false)
      this.#tell({ status: 'offline' })
    })
    this.#tell({ gone, status: 'connecting' })
  }

  /** Gives up all that is open. A relay that was sent needs no answer to arrive. */
  #abandon(why: string): void {
    for (const { order, sent, resolve, reject } of this.#open.values()) {
      if (order.kind === 'note' || (order.kind === 'relay' && sent)) resolve(undefined)
      else reject(new StationError('closed', `${why}, so this was given up.`, order.message))
    }
  }

  #heard({ welcome, news, outcome, bye }: Partial<Word>): void {
    if (welcome && this.#line) {
      const isBack = this.#group === welcome.group
      // What waits was meant for one user, and must not be sent as another.
      if ((this.#group ?? welcome.group) !== welcome.group) {
        this.#abandon('The host changed its group')
        for (const type of [HOST_LEFT, HOST_JOINED]) emit(this.#engine, type, null)
      }
      this.#group = welcome.group
      this.#outages.end()
      this.id = welcome.id
      this.#line.host = welcome.host
      for (const open of this.#open.values()) this.#send(open)
      if (isBack) this.#report(away())
    }
    if (news) {
      const { from, values, tags, notes, gone = [], status, gap, rejoined, leader } = news
      if (from && from !== 'station' && notes) this.#met.add(from)
      for (const id of gone) this.#met.delete(id)
      this.leaderId = leader
      this.#tell({ from, values, tags: tags?.[0] ? tags : undefined, notes, gone, status, gap, rejoined })
    }
    if (outcome) {
      const open = this.#open.get(outcome.id ?? 0)
      if (outcome.error && !outcome.id) this.#report(revive(outcome.error) as StationError)
      else if (outcome.error) open?.reject(revive(outcome.error))
      else if (open?.order.kind !== 'subscribe') open?.resolve(outcome.value)
    }
    if (bye) this.#knock()
  }
}
