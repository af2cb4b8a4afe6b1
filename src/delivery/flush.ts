import { relayInDoubtError } from '../errors.js'
import type { DurableOutbox } from './durable-outbox.js'
import type { Outbox } from './outbox.js'

/**
 * Makes the check of whether the relays that a member has made so far no longer depend on any tab. It throws
 * if one of them is cleared or out of sight. `present` gives the member's outbox.
 */
export function safetyCheck(present: () => Outbox, stash?: DurableOutbox): () => boolean {
  const outbox = present()
  const own = [...(stash?.unsafe ?? outbox.entries())].filter(
    (entry) => entry.stream === outbox.stream && !entry.asked && outbox.awaits(entry),
  )
  return () => {
    for (let relay; (relay = own.at(-1)); own.pop()) {
      const waits = outbox.awaits(relay) && stash?.unsafe.has(relay) !== false
      // A page that comes back from the cache has a new outbox, and hears no more of the old one.
      if (relay.lost || (waits && outbox !== present())) throw relayInDoubtError()
      if (waits) return false
    }
    return true
  }
}
