import { relayInDoubtError } from '../errors.js'
import type { Entry } from '../protocol/messages.js'
import type { DurableOutbox } from './durable-outbox.js'
import { isRequest, type Outbox } from './outbox.js'

/**
 * Makes the test for `flush()`: whether the relays that a member has made so far no longer depend on any tab. The test
 * throws if one of them was cleared, or can no longer be followed. `currentOutbox` gives the member's outbox.
 */
export function flushedTest(currentOutbox: () => Outbox, durable?: DurableOutbox): () => boolean {
  const outbox = currentOutbox()
  const relays = [...(durable?.unsaved ?? outbox.entries())].filter(
    (entry) => entry.stream === outbox.stream && !isRequest(entry) && outbox.isWaiting(entry),
  )
  return () => {
    while (relays.length) {
      const relay = relays.at(-1) as Entry
      const dependsOnTabs = outbox.isWaiting(relay) && (!durable || durable.unsaved.has(relay))
      // A page that comes back from the cache has a new outbox, and hears no more about the old one.
      if (relay.lost || (dependsOnTabs && outbox !== currentOutbox())) throw relayInDoubtError()
      if (dependsOnTabs) return false
      relays.pop()
    }
    return true
  }
}
