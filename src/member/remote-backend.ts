import { errorOf } from '../errors.js'
import type { Remote, RemoteUpdate } from '../extensions.js'
import type { Mechanism } from '../group/group.js'
import type { SubscribeOptions, WaitOptions } from '../options.js'
import type { Note } from '../protocol/messages.js'
import type { Backend, Outgoing, SendOptions, Subscription } from './backend.js'
import type { Dispatcher } from './dispatcher.js'

/** The backend of a client that reaches its group through another window, as a bridge's guest does. */
export class RemoteBackend implements Backend {
  // The lead, the other members and the outbox are all on the far side.
  readonly isLeader = false
  readonly pending = 0
  readonly mechanism: Mechanism
  readonly #remote: Remote
  readonly #dispatcher: Dispatcher
  /** Resolve the requests whose responses wait behind earlier pushes. */
  readonly #answered = new Set<() => void>()

  constructor(remote: Remote, dispatcher: Dispatcher, mechanism: Mechanism) {
    this.#remote = remote
    this.#dispatcher = dispatcher
    this.mechanism = mechanism
  }

  get leaderId(): string | undefined {
    return this.#remote.leaderId
  }

  get others(): string[] {
    return []
  }

  /** Takes what the far side has to tell, in the order in which a member reads an envelope. */
  receive(update: RemoteUpdate): void {
    const dispatcher = this.#dispatcher
    if (update.hasChangedGroup) dispatcher.dropMessages()
    if (update.gap) dispatcher.emitGap(update.gapReason ?? 'session-lost')
    dispatcher.deliverPayload(update)
    if (update.status) dispatcher.setStatus(update.status)
    dispatcher.notify({ departed: update.gone, hasRejoined: update.rejoined })
    if (update.closed) dispatcher.emitDisconnect(update.closed)
  }

  relay({ copy }: Outgoing, { local, tag, serverOnly }: SendOptions): void {
    this.#remote.relay(copy, serverOnly ? { serverOnly } : { local, tag })
  }

  async transact({ copy }: Outgoing, signal: AbortSignal | undefined): Promise<unknown> {
    const response = await this.#remote.transact(copy, { signal })
    if (this.#dispatcher.isClosed) return response
    return new Promise((resolve) => {
      const run = (): void => {
        this.#answered.delete(run)
        resolve(response)
      }
      this.#answered.add(run)
      this.#dispatcher.deliverFromStation({ kind: 'response', run })
    })
  }

  subscribe({ message }: Subscription, { unsubscribe, late }: SubscribeOptions): () => void {
    return this.#remote.subscribe(message, { unsubscribe, late })
  }

  postNote(note: Note): void {
    this.#remote.post(note)
  }

  /** The far side has no way to echo, so this covers only what has arrived. */
  catchUp(callback: () => void): void {
    this.#dispatcher.afterMembers(callback)
  }

  flush(options: WaitOptions | undefined): Promise<void> {
    return this.#remote.flush(options)
  }

  /** A logout that left the socket open must not pass in silence. */
  disconnect(): void {
    this.#dispatcher.emitError(
      errorOf(
        'refused',
        'not-allowed',
        "A guest cannot close its host's socket. Call disconnect() in the host.",
      ),
    )
  }

  // A guest has no say over its host's queue, connection or lead, so these calls do nothing.
  probeLeader(): void {}
  async clear(): Promise<void> {}
  reconnect(): void {}
  resend(): void {}
  resign(): void {}
  reconfigure(): void {}
  onListener(): void {}

  close(): number {
    for (const resolve of this.#answered) resolve()
    return 0
  }
}
