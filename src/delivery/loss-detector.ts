import { backlogLostError, orphanedRelaysError, type StationError } from '../errors.js'
import type { Entry, Update } from '../protocol/messages.js'
import { isLive, type Outbox } from './outbox.js'

/** Finds the losses that no leader is left to report, from what one member has heard. */
export class Losses {
  /** Whether the leader's socket, when last heard of, held more than a slice. */
  #backlogged = false
  /** The relays that this member left to others, until it is back and has learnt what became of them. */
  readonly #bequest: Entry[] = []

  bequeath(outbox: Outbox): void {
    for (const entry of outbox.entries()) if (isLive(entry) && !entry.asked) this.#bequest.push(entry)
  }

  /** For when this member stops leading or listening, and the socket's end will say nothing of its backlog. */
  forgetBacklog(): void {
    this.#backlogged = false
  }

  /** What `news`, which `outbox` has taken in, shows to be lost or in doubt. */
  shownBy(news: Update, outbox: Outbox): StationError[] {
    const errors = []
    // Only a leader's briefing lists members. It also holds all that the group has queued or written.
    const unknown = (news.members ? this.#bequest.splice(0) : []).filter(
      (entry) => entry.seq > outbox.markOf(entry.stream) && !outbox.awaits(entry),
    )
    if (unknown.length) errors.push(orphanedRelaysError(unknown.length))

    const backlogged = news.backlogged ?? this.#backlogged
    const ended = news.status && news.status !== 'online'
    this.#backlogged = backlogged && !ended
    // A leader that lingers lets its socket drain, and a fault tells of the loss by itself.
    if (backlogged && ended && !news.lingers && !news.faults?.length) errors.push(backlogLostError())
    return errors
  }
}
