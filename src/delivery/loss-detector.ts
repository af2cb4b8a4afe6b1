import { backlogLostError, orphanedRelaysError, type StationError } from '../errors.js'
import { isSnapshot } from '../protocol/classify.js'
import type { Batch, Entry, Status } from '../protocol/messages.js'
import { isLive, isRequest, type Outbox } from './outbox.js'

/** Finds, from what one member has heard, the losses that no leader is left to report. */
export class LossDetector {
  /** Whether the leader's socket held more than one slice, when it was last reported on. */
  #isBacklogged = false
  /** The relays that this member left to others, until it is back and has learnt what became of them. */
  readonly #handedOver: Entry[] = []

  /** Remembers the relays in an outbox that this member is about to replace. */
  noteHandedOver(outbox: Outbox): void {
    for (const entry of outbox.entries()) if (isLive(entry) && !isRequest(entry)) this.#handedOver.push(entry)
  }

  /** For when this member stops leading or listening, after which the socket's end says nothing of its backlog. */
  forgetBacklog(): void {
    this.#isBacklogged = false
  }

  /** The losses that `update` shows. `outbox` has merged it, and `status` is the status that follows from it. */
  check(update: Batch, status: Status | undefined, outbox: Outbox): StationError[] {
    const losses: StationError[] = []
    // A snapshot holds all that the group has queued or written, so a relay that it does not account for is lost.
    const unaccounted = (isSnapshot(update) ? this.#handedOver.splice(0) : []).filter(
      (entry) => !outbox.hasPassed(entry) && !outbox.isWaiting(entry),
    )
    if (unaccounted.length) losses.push(orphanedRelaysError(unaccounted.length))

    this.#isBacklogged = update.backlogged ?? this.#isBacklogged
    if (status && status !== 'online') {
      const loss = this.socketEnded()
      // A leader that lingers lets its socket drain, and a fault already reports the loss.
      if (loss && !update.lingers && !update.faults?.length) losses.push(loss)
    }
    return losses
  }

  /** The error to raise, if the socket that has ended still held a backlog. */
  socketEnded(): StationError | undefined {
    const wasBacklogged = this.#isBacklogged
    this.#isBacklogged = false
    return wasBacklogged ? backlogLostError() : undefined
  }
}
