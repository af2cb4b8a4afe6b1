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

  /** Returns the function that releases the subscription. Aborting `signal` releases it too. */
  add(
    key: string,
    signal: AbortSignal | undefined,
    subscribe: Frame,
    unsubscribe = this.all.get(key)?.[1],
  ): () => void {
    const release = releasable(signal, () => {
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

  /** A caller's signal that lives on would otherwise keep the closed client in memory. */
  releaseAll(): void {
    for (const release of this.#holders.keys()) release()
  }
}

/** What one socket has been subscribed to. */
export class SocketSubscriptions {
  #sent: SubscriptionMap = new Map()

  /** The frames that bring the socket in line with the members' subscriptions. They count as sent from now on. */
  sync(members: SubscriptionMap[]): Frame[] {
    const sent = this.#sent
    const wanted: SubscriptionMap = new Map()
    const frames: Frame[] = []
    for (const subscriptions of members)
      for (const [key, [subscribe, unsubscribe]] of subscriptions)
        wanted.set(key, [subscribe, unsubscribe ?? (wanted.get(key) ?? sent.get(key))?.[1]])
    for (const [key, [, unsubscribe]] of sent) if (unsubscribe && !wanted.has(key)) frames.push(unsubscribe)
    for (const [key, [subscribe]] of wanted) if (!sent.has(key)) frames.push(subscribe)
    this.#sent = wanted
    return frames
  }
}
