import type { Lease } from '../group/lease.js'
import { IN_DOUBT, type Entry, type News } from '../group/post.js'
import type { Clock } from '../host.js'
import type { Transport } from '../upstream/transport.js'
import { isLive, withdrawn, type Outbox } from './outbox.js'

/*
 * A browser throws away what a closing page has sent but the network has not yet taken. So the writer
 * hands over a slice at a time, and the rest stays in the outbox, where the next leader will find it.
 */
export const SLICE_MESSAGES = 64
export const SLICE_BYTES = 2 ** 16
/** A socket raises no event when it drains. It is polled over the bus at first, and by a timer once it stalls. */
const EAGER_POLLS = 16
const POLL_MS = 20
/** A request this old may have been aborted by a post that is still in the leader's inbox. */
export const STALE_REQUEST_MS = 100
/** How long other members get to supply the earlier messages of a stream. */
export const HOLE_GRACE_MS = 1000

export interface WriterParts {
  outbox: Outbox
  lease: Lease
  clock: Clock
  term: AbortSignal
  socket(): Transport | undefined
  /** Whether a stream's sender is still a member. */
  hasSender: (stream: string) => boolean
  /** Finds out whether a sender that the leader has not heard from is a member all the same. */
  lookFor: (stream: string) => void
  /** Tells the other members. */
  post: (news: News) => void
  /** Tells all members, this one included. */
  tell: (news: News) => void
}

/** Moves the outbox to the leader's socket, each stream in order, and tells the group what it wrote. */
export class Writer {
  readonly #parts: WriterParts
  /** How many more messages the present slice may take. */
  #room = SLICE_MESSAGES
  #paused = false
  #stalledPolls = 0
  #lastBacklog = 0
  #awaitingHole = false

  constructor(parts: WriterParts) {
    this.#parts = parts
  }

  /** Writes a slice, and arranges for the next. */
  drain(): void {
    if (!this.#paused) this.#write(STALE_REQUEST_MS, true)
  }

  /** Writes everything now. */
  flush(): void {
    this.#write(Infinity, false)
  }

  #write(oldestRequestMs: number, paced: boolean): void {
    const { outbox, lease, clock, hasSender, post, tell } = this.#parts
    const socket = this.#parts.socket()
    if (!socket) return
    const marks = new Map<string, number>()
    let blocked: Entry | undefined
    let again = true

    // Entries that came ahead of their predecessors are passed over, and met again in a further round.
    rounds: while (again) {
      let passed = false
      again = false
      blocked = undefined
      for (const entry of outbox.entries()) {
        if (entry.seq > outbox.markOf(entry.stream) + 1) {
          passed = true
          if (!hasSender(entry.stream)) blocked ??= entry
          continue
        }
        if (isLive(entry)) {
          const stale = entry.asked && clock.now() - entry.asked > oldestRequestMs
          const barred = (): boolean =>
            paced && (this.#room < 1 || socket.backlog() > SLICE_BYTES || !lease.fresh)
          // A leader may stop between writing and saying so. For a relay the next one writes it again, but a
          // request is never sent twice, so the others hear of that beforehand.
          if (entry.asked && !stale && !barred()) post({ sending: [withdrawn(entry, IN_DOUBT)] })
          if (stale || barred()) {
            this.#pause(socket.backlog())
            blocked = undefined
            break rounds
          }
          if (!socket.send(entry.frame)) break rounds
          this.#room--
        }
        outbox.confirm(entry.stream, entry.seq)
        marks.set(entry.stream, entry.seq)
        again = passed
      }
    }

    if (blocked) this.#awaitHole(blocked)
    if (marks.size) tell({ marks: [...marks] })
  }

  #pause(backlog: number): void {
    const { lease, clock, term } = this.#parts
    const resume = (): void =>
      lease.renew(() => {
        this.#paused = false
        this.#room = SLICE_MESSAGES
        this.#write(Infinity, true)
      })
    this.#paused = true
    this.#stalledPolls = backlog > SLICE_BYTES && backlog === this.#lastBacklog ? this.#stalledPolls + 1 : 0
    this.#lastBacklog = backlog
    if (this.#stalledPolls > EAGER_POLLS) clock.after(POLL_MS, term, resume)
    else resume()
  }

  /** A sender fills its own hole, if only when it wakes. For one that is gone, the others get a while to. */
  #awaitHole({ stream, seq }: Entry): void {
    const { outbox, lease, clock, term, hasSender, lookFor, tell } = this.#parts
    if (this.#awaitingHole) return
    this.#awaitingHole = true
    lookFor(stream)
    const skip = (): void => {
      this.#awaitingHole = false
      for (const entry of outbox.entries()) if (entry.stream === stream) seq = Math.min(seq, entry.seq)
      if (seq > outbox.markOf(stream) + 1 && !hasSender(stream))
        tell({
          marks: [[stream, seq - 1]],
          faults: [['interrupted', 'Queued messages were lost with the tabs that held them.']],
        })
      this.drain()
    }
    clock.after(HOLE_GRACE_MS, term, () => lease.renew(skip))
  }
}
