import type { SubscriptionMap } from '../protocol/messages.js'
import { releasable } from '../util/abort.js'
import type { Frame } from '../wire/codec.js'

/** This member's subscriptions. Equal ones count as one, which lasts until all of them are released. */
export class Subscriptions {
  readonly holds: SubscriptionMap = new Map()
  /** What releases each one, and its key. */
  readonly #held = new Map<() => void, string>()
  readonly #changed: () => void

  constructor(changed: () => void) {
    this.#changed = changed
  }

  /** Returns what releases it, as `signal` does too. */
  hold(
    key: string,
    signal: AbortSignal | undefined,
    subscribe: Frame,
    unsubscribe = this.holds.get(key)?.[1],
  ): () => void {
    const release = releasable(signal, () => {
      this.#held.delete(release)
      if ([...this.#held.values()].includes(key)) return
      this.holds.delete(key)
      this.#changed()
    })
    this.#held.set(release, key)
    this.holds.set(key, [subscribe, unsubscribe])
    this.#changed()
    return release
  }

  /** A signal that lives on would otherwise keep its closed client in memory. */
  releaseAll(): void {
    for (const release of this.#held.keys()) release()
  }
}

/** Makes a function that gives the frames which bring one socket's subscriptions in line with the members'. */
export function subscriber(): (members: SubscriptionMap[]) => Frame[] {
  let sent: SubscriptionMap = new Map()
  return (members) => {
    const wanted: SubscriptionMap = new Map()
    const frames: Frame[] = []
    for (const holds of members)
      for (const [key, [subscribe, unsubscribe]] of holds)
        wanted.set(key, [subscribe, unsubscribe ?? (wanted.get(key) ?? sent.get(key))?.[1]])
    for (const [key, [, unsubscribe]] of sent) if (unsubscribe && !wanted.has(key)) frames.push(unsubscribe)
    for (const [key, [subscribe]] of wanted) if (!sent.has(key)) frames.push(subscribe)
    sent = wanted
    return frames
  }
}
