import type { ExtensionPort } from '../../client.js'
import { errorReporter } from '../../events.js'
import type { Note } from '../../extensions.js'
import { shortHashOf } from '../../util/hash.js'
import { runtime } from '../../util/runtime.js'
import { serializeError } from '../serialized-error.js'
import { copyOf, fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { CALLS, type CallNote } from '../leader/call-note.js'
import { deniedError, type AccessPolicy } from './access-policy.js'
import {
  openPort,
  type BridgeTarget,
  type GuestRequest,
  type HostUpdate,
  type PortMessage,
  type RequestOptions,
  type Send,
} from './port.js'

/** How long the port stays open after the guest's `bye`. The guest page's own `pagehide` listeners may still relay. */
const BYE_GRACE_MS = 100

const DROPPED_HASH_BITS = 8

/** A 24-bit hash. It tells one group from another, but is too short to reveal a token in the group key. */
const hashGroupKey = (key: string): number => shortHashOf(key) >>> DROPPED_HASH_BITS

export interface HostSessionDeps {
  engine: Engine
  policy: AccessPolicy
  target: BridgeTarget
  port: MessagePort
  /** The id that the host gave in its latest invitation. */
  hostId: string
  /** Aborts when the session ends, whichever side ends it. */
  lifetime: AbortController
}

/**
 * The host's side of one connection to a guest. It adds a member to the group, which lives in the host's page and
 * acts for the guest as far as the policy allows. A member never receives its own messages, so nothing loops back
 * to the guest.
 */
export class HostSession {
  /** The member that acts for the guest. */
  readonly #member: Engine
  readonly #policy: AccessPolicy
  readonly #send: Send
  /** The bridge's own extension on that member, which reports changes in the group. */
  readonly #bridgeExtension: ExtensionPort
  /** The extensions whose notes may cross the bridge, by name. */
  readonly #extensions = new Map<string, ExtensionPort>()
  /** The requests and subscriptions that the guest can still cancel, by id. */
  readonly #cancellable = new Map<number, AbortController>()

  constructor({ engine, policy, target, port, hostId, lifetime }: HostSessionDeps) {
    const { signal } = lifetime
    const member = engine.extend('bridge', { signal }).twin()
    this.#member = member
    this.#policy = policy

    const onMessage = ({ order: request, bye }: PortMessage): void => {
      if (request) void this.#serve(fieldsOf<GuestRequest>(request))
      if (bye) runtime.after(BYE_GRACE_MS, signal, () => lifetime.abort())
    }
    this.#send = openPort({ port, target, lifetime, onMessage })
    this.#bridgeExtension = member.extend('bridge', {
      left: (id) => this.#sendUpdate({ gone: [id] }),
      led: () => this.#sendUpdate(),
      rejoined: () => this.#sendUpdate({ rejoined: true }),
    })
    for (const name of policy.extensions) this.#forwardNotes(name)
    this.#forwardEvents(engine, signal)
    signal.addEventListener('abort', () => member.close())

    this.#send({ welcome: { host: hostId, id: member.id, group: hashGroupKey(this.#bridgeExtension.group) } })
    this.#sendUpdate({ rejoined: true })
  }

  #forwardNotes(name: string): void {
    const extension = this.#member.extend(name, {
      heard: (received, from, to) => {
        for (const note of this.#policy.notesForGuest(name, received))
          this.#sendUpdate({ from, notes: [[name, note, to]] })
      },
      pushed: (note) => {
        if (this.#policy.mayExchangeWithStation(name))
          this.#sendUpdate({ from: 'station', notes: [[name, note]] })
      },
    })
    this.#extensions.set(name, extension)
  }

  #forwardEvents(hostEngine: Engine, signal: AbortSignal): void {
    const member = this.#member
    member.addEventListener('message', ({ detail, from, tag = '', retained }) => {
      if (this.#policy.mayReceive(detail, from))
        this.#sendUpdate({ from, values: [detail], tags: [tag], isRetained: retained })
    })
    member.addEventListener('statuschange', () => {
      if (!signal.aborted) this.#sendUpdate()
    })
    member.addEventListener('disconnect', ({ detail }) => {
      if (this.#policy.reachesStation) this.#sendUpdate({ closed: detail })
    })
    member.addEventListener('gap', ({ reason }) => this.#sendUpdate({ gap: true, gapReason: reason }))
    member.addEventListener('error', (event) => {
      const { code } = event.detail
      // Errors with other codes than these concern the whole group. The host's own client raises them already, and
      // they could reveal too much to the guest.
      event.preventDefault()
      if (code === 'closed') errorReporter(hostEngine)(event.detail)
      if (code === 'queue-full' || code === 'interrupted')
        this.#send({ outcome: { error: serializeError(event.detail) } })
    })
  }

  /** Every update includes the status and the leader, so an empty one reports a change in either. */
  #sendUpdate(update: HostUpdate = {}): void {
    this.#send({ news: { ...update, status: this.#member.status, leader: this.#bridgeExtension.leader() } })
  }

  /** Performs a request, and sends the guest its result or error. */
  async #serve({ id = 0, kind, message, options }: Partial<GuestRequest>): Promise<void> {
    if (kind === 'cancel') {
      this.#cancellable.get(id)?.abort()
      return
    }
    const controller = new AbortController()
    const forget = (): void => {
      this.#cancellable.delete(id)
    }
    this.#cancellable.set(id, controller)
    controller.signal.addEventListener('abort', forget)
    try {
      const value = await this.#perform(kind, message, fieldsOf<RequestOptions>(options), controller.signal)
      if (kind !== 'subscribe') forget()
      this.#send({ outcome: { id, value } })
    } catch (error) {
      forget()
      this.#send({ outcome: { id, error: serializeError(error) } })
    }
  }

  /** Has the member do what the guest asks. Throws `refused` for what the policy denies. */
  #perform(kind: unknown, received: unknown, options: RequestOptions, signal: AbortSignal): unknown {
    if (kind === 'note') return this.#postNote(...(received as Note))
    // The policy must judge exactly what the members will get. They get a copy, and copying drops some things that
    // survive a MessagePort, such as the named fields of an array.
    const message = copyOf(received)
    const unsubscribe = options.unsubscribe === undefined ? undefined : copyOf(options.unsubscribe)
    const { local, tag } = options
    const member = this.#member
    const policy = this.#policy
    const checkMayRelay = (value: unknown): void => {
      if (!policy.mayRelay(value)) throw deniedError('send that message', 'relay')
    }
    switch (kind) {
      case 'relay':
        checkMayRelay(message)
        if (options.serverOnly) {
          if (!policy.reachesStation) throw deniedError('send to the station', 'station')
          return member.send(message)
        }
        member.relay(message, { local: local || !policy.reachesStation, tag })
        if (local || policy.reachesStation || member.status === 'local') return
        throw deniedError('send to the station, so only the members got the message', 'station')
      case 'transact':
        if (!policy.mayTransact(message)) throw deniedError('make that request', 'transact')
        return member.transact(message, { signal })
      case 'subscribe':
        if (!policy.reachesStation) throw deniedError('subscribe', 'station')
        checkMayRelay(message)
        checkMayRelay(unsubscribe ?? message)
        member.subscribe(message, { unsubscribe, signal, late: options.late ? 'resend' : undefined })
        return
      case 'flush':
        return member.flush({ signal })
    }
  }

  /** Posts a note of the guest's extension `name` to the group. */
  #postNote(name: string, received: unknown, to?: string): void {
    const extension = this.#extensions.get(name)
    if (!extension) throw deniedError(`use "${name}"`, 'extensions')
    if (to === 'station' && !this.#policy.mayExchangeWithStation(name))
      throw deniedError(`send "${name}" to the station`, 'station')
    try {
      const note = this.#policy.noteFromGuest(name, received)
      if (note !== undefined) extension.post(note, typeof to === 'string' ? to : undefined)
    } catch (error) {
      if (name !== CALLS) throw error
      // Answer as if the leader had thrown, so that the guest's callLeader() rejects and no `error` event is raised.
      const { id } = fieldsOf<CallNote>(received)
      this.#sendUpdate({ from: to, notes: [[name, { kind: 'throw', id, error: serializeError(error) }]] })
    }
  }
}
