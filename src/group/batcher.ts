import { needsNewBatch } from '../protocol/classify.js'
import { FIELD_RULES } from '../protocol/fields.js'
import type { Batch } from '../protocol/messages.js'

/** The most relays in one envelope, so that other members can start on a long burst while its sender is still busy. */
export const BATCH_VALUES = 1000

/**
 * Sends the first message of a burst at once, and merges those that follow into one batch, which goes out when the
 * running script ends. It waits on a microtask, because a hidden tab's timers fire once a second or less.
 */
export class Batcher {
  readonly #send: (batch: Batch) => void
  #batch?: Batch
  #isInBurst = false

  constructor(send: (batch: Batch) => void) {
    this.#send = send
  }

  add(update: Batch): void {
    if (this.#batch && needsNewBatch(this.#batch, update)) this.flush()
    this.#batch ??= {}
    const endsBatch = mergeInto(this.#batch, update)
    if (endsBatch || !this.#isInBurst || this.#batch.values?.length === BATCH_VALUES) this.flush()
    if (this.#isInBurst) return
    this.#isInBurst = true
    // A promise is several times as quick as `queueMicrotask`.
    void Promise.resolve().then(() => {
      this.#isInBurst = false
      this.flush()
    })
  }

  /** Sends the batch now, if there is one. */
  flush(): void {
    if (this.#batch) this.#send(this.#batch)
    this.#batch = undefined
  }
}

/** Appends lists, and overwrites other fields. Returns whether one of the fields must end the batch. */
function mergeInto(batch: Record<string, unknown>, update: Batch): boolean {
  let endsBatch = false
  for (const field of Object.keys(update)) {
    const value = update[field as keyof Batch]
    if (value && FIELD_RULES.get(field)?.endsBatch) endsBatch = true
    if (!Array.isArray(value)) {
      if (value !== undefined) batch[field] = value
    } else if (value.length) {
      batch[field] ??= []
      const list = batch[field] as unknown[]
      for (const item of value) list.push(item)
    }
  }
  return endsBatch
}
