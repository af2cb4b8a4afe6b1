import type { AnyOf, Entries, Relays } from '../protocol/messages.js'
import { isFrame, type Frame } from '../wire/codec.js'
import { fingerprintOf, MAX_FINGERPRINTED_BYTES } from '../wire/retained.js'

const MAX_RELAYS = 1000
const MAX_BYTES = 2 ** 20

const hasTopic = (message: unknown): boolean =>
  typeof (message as { topic?: unknown } | null)?.topic === 'string'

/**
 * The last relays on a topic that this member has made or heard. If the station retains one, it gives that back with an id,
 * and the member must not raise it a second time.
 */
export class RecentRelays {
  readonly #relays = new Set<{ frame: Frame; fingerprint?: number }>()
  #bytes = 0

  add({ values, entries = [] }: AnyOf<Relays | Entries>): void {
    if (!values?.some(hasTopic)) return
    for (const { frame, asked } of entries) {
      if (asked || !isFrame(frame) || frame.length > MAX_FINGERPRINTED_BYTES) continue
      this.#relays.add({ frame })
      this.#bytes += frame.length
    }
    if (this.#relays.size < 2 * MAX_RELAYS && this.#bytes < 2 * MAX_BYTES) return
    for (const oldest of this.#relays) {
      if (this.#relays.size <= MAX_RELAYS && this.#bytes <= MAX_BYTES) return
      this.#remove(oldest)
    }
  }

  /** Whether one of the relays has this fingerprint. Each matches only once, as two may be alike. */
  take(fingerprint: number): boolean {
    for (const relay of this.#relays) {
      relay.fingerprint ??= fingerprintOf(relay.frame)
      if (relay.fingerprint !== fingerprint) continue
      this.#remove(relay)
      return true
    }
    return false
  }

  #remove(relay: { frame: Frame }): void {
    this.#relays.delete(relay)
    this.#bytes -= relay.frame.length
  }
}
