import type { Holds } from '../group/post.js'
import type { Frame } from '../upstream/codec.js'
import type { Transport } from '../upstream/transport.js'

/** This member's subscriptions. Equal ones count as one, which lasts until all of them are released. */
export class Subscriptions {
  readonly holds: Holds = new Map()
  readonly #counts = new Map<string, number>()
  readonly #changed: () => void

  constructor(changed: () => void) {
    this.#changed = changed
  }

  /** Returns what releases it, which must be called once at most. */
  hold(key: string, subscribe: Frame, unsubscribe = this.holds.get(key)?.[1]): () => void {
    this.holds.set(key, [subscribe, unsubscribe])
    this.#count(key, 1)
    return () => this.#count(key, -1)
  }

  #count(key: string, step: number): void {
    const count = (this.#counts.get(key) ?? 0) + step
    this.#counts.set(key, count)
    if (!count) for (const map of [this.#counts, this.holds]) map.delete(key)
    this.#changed()
  }
}

/** Makes a function that brings one socket's subscriptions in line with those that the members hold. */
export function subscriber(socket: Transport): (members: Holds[]) => void {
  let sent: Holds = new Map()
  return (members) => {
    const wanted: Holds = new Map()
    for (const holds of members)
      for (const [key, [subscribe, unsubscribe]] of holds)
        wanted.set(key, [subscribe, unsubscribe ?? (wanted.get(key) ?? sent.get(key))?.[1]])
    for (const [key, [, unsubscribe]] of sent) if (unsubscribe && !wanted.has(key)) socket.send(unsubscribe)
    for (const [key, [subscribe]] of wanted) if (!sent.has(key)) socket.send(subscribe)
    sent = wanted
  }
}
