import type { ExtensionPort } from '../../client.js'
import { errorReporter } from '../../events.js'
import type { Note } from '../../extensions.js'
import { runtime } from '../../util/runtime.js'
import { carry } from '../carried-error.js'
import { copyOf, fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { CALLS, type CallNote } from '../leader/call-note.js'
import { denied, type Gate } from './gate.js'
import { openLine, type Order, type Other, type Word } from './line.js'

/** A guest says `bye` as its page starts to go, and that page's own listeners may relay after it. */
const LAST_WORDS_MS = 100

/** Tells one group from another, and is too short to give away a token in the group's name. */
const digestOf = (text: string): number =>
  [...text].reduce((hash, character) => Math.imul(hash ^ character.charCodeAt(0), 0x01000193), 0) >>> 8

export interface VisitParts {
  engine: Engine
  gate: Gate
  other: Other
  port: MessagePort
  /** Names this life of the host. */
  host: string
  life: AbortController
}

/**
 * The host's side of one connection. The guest gets a member of its own, which lives here and does what the gate lets
 * it. A member never hears itself, so nothing can come back round.
 */
export class Visit {
  readonly #member: Engine
  readonly #gate: Gate
  readonly #say: (word: Partial<Word>) => void
  readonly #own: ExtensionPort
  readonly #extensions = new Map<string, ExtensionPort>()
  /** The requests and subscriptions that the guest may yet cancel. */
  readonly #open = new Map<number, AbortController>()

  constructor({ engine, gate, other, port, host, life }: VisitParts) {
    const { signal } = life
    const member = (this.#member = engine.extend('bridge', { signal }).twin())
    this.#gate = gate
    this.#say = openLine(port, other, life, ({ order, bye }) => {
      if (order) void this.#serve(fieldsOf<Order>(order))
      if (bye) runtime.after(LAST_WORDS_MS, signal, () => life.abort())
    })
    this.#own = member.extend('bridge', {
      left: (id) => this.#tell({ gone: [id] }),
      led: () => this.#tell({}),
      rejoined: () => this.#tell({ rejoined: true }),
    })
    for (const name of gate.extensions) {
      const heard = (given: unknown, from: string, to?: string): void => {
        for (const note of gate.notesIn(name, given)) this.#tell({ from, notes: [[name, note, to]] })
      }
      const pushed = (note: unknown): void => {
        if (gate.mayPush(name)) this.#tell({ from: 'station', notes: [[name, note]] })
      }
      this.#extensions.set(name, member.extend(name, { heard, pushed }))
    }

    member.addEventListener('message', ({ detail, from, tag = '' }) => {
      if (gate.mayHear(detail, from)) this.#tell({ from, values: [detail], tags: [tag] })
    })
    member.addEventListener('statuschange', () => signal.aborted || this.#tell({}))
    member.addEventListener('gap', () => this.#tell({ gap: true }))
    member.addEventListener('error', (event) => {
      const { code } = event.detail
      // The rest are the group's, which the host's own client raises, and may tell the guest too much.
      event.preventDefault()
      if (code === 'closed') errorReporter(engine)(event.detail)
      if (code === 'queue-full' || code === 'interrupted')
        this.#say({ outcome: { error: carry(event.detail) } })
    })
    signal.addEventListener('abort', () => member.close())

    this.#say({ welcome: { host, id: member.id, group: digestOf(this.#own.group) } })
    this.#tell({ rejoined: true })
  }

  #tell(news: Word['news']): void {
    this.#say({ news: { ...news, status: this.#member.status, leader: this.#own.leader() } })
  }

  async #serve({ id = 0, kind, message, options }: Partial<Order>): Promise<void> {
    if (kind === 'cancel') return this.#open.get(id)?.abort()
    const order = new AbortController()
    const forget = (): void => void this.#open.delete(id)
    this.#open.set(id, order)
    order.signal.addEventListener('abort', forget)
    try {
      const value = await this.#act(
        kind,
        message,
        fieldsOf<NonNullable<Order['options']>>(options),
        order.signal,
      )
      if (kind !== 'subscribe') forget()
      this.#say({ outcome: { id, value } })
    } catch (error) {
      forget()
      this.#say({ outcome: { id, error: carry(error) } })
    }
  }

  #act(
    kind: unknown,
    given: unknown,
    { local, tag, unsubscribe: farewell }: NonNullable<Order['options']>,
    signal: AbortSignal,
  ): unknown {
    if (kind === 'note') return this.#pass(...(given as Note))
    // The gate must judge what is sent, and a copy leaves out some of what a port carries, such as an array's fields.
    const message = copyOf(given)
    const unsubscribe = farewell === undefined ? undefined : copyOf(farewell)
    const member = this.#member
    const gate = this.#gate
    const mustRelay = (value: unknown): void => {
      if (!gate.mayRelay(value)) throw denied('send that message', 'relay')
    }
    switch (kind) {
      case 'relay':
        mustRelay(message)
        member.relay(message, { local: local || !gate.reachesStation, tag })
        if (local || gate.reachesStation || member.status === 'local') return
        throw denied('send to the station, so only the members got the message', 'station')
      case 'transact':
        if (!gate.mayTransact(message)) throw denied('make that request', 'transact')
        return member.transact(message, { signal })
      case 'subscribe':
        if (!gate.reachesStation) throw denied('subscribe', 'station')
        for (const value of [message, unsubscribe ?? message]) mustRelay(value)
        return void member.subscribe(message, { unsubscribe, signal })
      case 'flush':
        return member.flush({ signal })
    }
  }

  #pass(name: string, given: unknown, to?: string): void {
    const extension = this.#extensions.get(name)
    if (!extension) throw denied(`use "${name}"`, 'extensions')
    if (to === 'station' && !this.#gate.mayPush(name))
      throw denied(`send "${name}" to the station`, 'station')
    try {
      const note = this.#gate.noteOut(name, given)
      if (note !== undefined) extension.post(note, typeof to === 'string' ? to : undefined)
    } catch (error) {
      if (name !== CALLS) throw error
      // In the leader's name, so that it is the call that rejects.
      const { id } = fieldsOf<CallNote>(given)
      this.#tell({ from: to, notes: [[name, { kind: 'throw', id, error: carry(error) }]] })
    }
  }
}
