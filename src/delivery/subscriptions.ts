import type { Socket } from '../platform/transport.js'
import type { SubscriptionMap } from '../protocol/messages.js'
import { releasable } from '../util/abort.js'
import type { Frame } from '../wire/codec.js'

/** This member's subscriptions. Equal ones count as one, which lasts until every holder has released it. */
export class Subscriptions {
  readonly all: SubscriptionMap = new Map()
  /** Each holder's release function, and the key that it holds. */
  readonly #holders = new Map<() => void, string>()
  readonly #onChange: () => void

  constructor(onChange: () => void) {
    this.#onChange = onChange
  }

  /** Returns the function that releases the subscription. */
  add(key: string, subscribe: Frame, unsubscribe = this.all.get(key)?.[1]): () => void {
    const release = releasable(undefined, () => {
      this.#holders.delete(release)
      if ([...this.#holders.values()].includes(key)) return
      this.all.delete(key)
      this.#onChange()
    })
    this.#holders.set(release, key)
    this.all.set(key, [subscribe, unsubscribe])
    this.#onChange()
    return release
  }
}

/** The start or the end of a subscription. An end has no `frame` if the subscription has no `unsubscribe` message. */
export type SubscriptionChange =
  { kind: 'start'; frame: Frame } | { kind: 'end'; frame?: Frame; start: Frame }

export function sendChange(socket: Socket, change: SubscriptionChange): void {
  const { subscriptions } = socket
  if (change.kind === 'start') (subscriptions?.start ?? socket.send)(change.frame)
  else if (subscriptions) subscriptions.end(change.frame ?? change.start, change.start)
  else if (change.frame !== undefined) socket.send(change.frame)
}

/** What one socket has been subscribed to. */
export class SocketSubscriptions {
  #sent: SubscriptionMap = new Map()

  /**
   * What brings the socket in line with the members' subscriptions, and repeats those that have a key in `resend`. It
   * counts as sent from now on.
   */
  sync(members: SubscriptionMap[], resend: string[] = []): SubscriptionChange[] {
    const sent = this.#sent
    const wanted: SubscriptionMap = new Map()
    const changes: SubscriptionChange[] = []
    for (const subscriptions of members)
      for (const [key, [subscribe, unsubscribe]] of subscriptions)
        wanted.set(key, [subscribe, unsubscribe ?? (wanted.get(key) ?? sent.get(key))?.[1]])
    for (const [key, [start, frame]] of sent)
      if (!wanted.has(key)) changes.push({ kind: 'end', frame, start })
    for (const [key, [frame]] of wanted)
      if (!sent.has(key) || resend.includes(key)) changes.push({ kind: 'start', frame })
    this.#sent = wanted
    return changes
  }
}
