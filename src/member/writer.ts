import { isLive, keyOf, tombstoneOf, type Outbox } from '../delivery/outbox.js'
import type { ReliableSession } from '../delivery/reliable-session.js'
import type { Lease } from '../group/lease.js'
import type { Socket } from '../platform/transport.js'
import { IN_DOUBT, UNSENT, type Entry, type Update } from '../protocol/messages.js'
import { TOO_LARGE } from '../upstream/faults.js'
import type { Clock } from '../util/timer.js'
import type { Frame } from '../wire/codec.js'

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
  /** Set on the reliable wire, where an entry stays in the outbox until the station has acknowledged it. */
  progress?: ReliableSession
  lease: Lease
  clock: Clock
  turn: AbortSignal
  socket(): Socket | undefined
  /** Whether a stream's sender is still a member. */
  hasSender: (stream: string) => boolean
  /** Finds out whether a sender that the leader has not heard from is a member all the same. */
  lookFor: (stream: string) => void
  /** Tells the other members. */
  post: (news: Update) => void
  /** Tells all members, this one included. With `mayWait`, the others may hear it with the next news. */
  tell: (news: Update, mayWait?: boolean) => void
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
  /** As the group was last told. */
  #backlogged = false
  /** Frames for the present socket alone, each with the message that it follows. */
  #inserted: [frame: Frame, behind?: Entry][] = []
  /** On the reliable wire, how far each stream has been written to the present socket. */
  readonly #written = new Map<string, number>()

  constructor(parts: WriterParts) {
    this.#parts = parts
  }

  /** Has the next writes put `frames` behind all that waits now, and ahead of all that comes later. */
  insert(frames: Frame[]): void {
    const behind = frames.length ? [...this.#parts.outbox.entries()].filter(isLive).pop() : undefined
    for (const frame of frames) this.#inserted.push([frame, behind])
  }

  /** Forgets what concerns the last socket. */
  restart(): void {
    this.#backlogged = false
    this.#inserted = []
    this.#written.clear()
  }

  /** Writes a slice, and arranges for the next. */
  drain(): void {
    if (!this.#paused) this.#write(STALE_REQUEST_MS, true)
  }

  /** Writes everything now, or `sparingly` only until the socket holds a slice. */
  writeNow(sparingly?: boolean): void {
    this.#write(Infinity, false, sparingly)
  }

  #write(oldestRequestMs: number, paced: boolean, sparingly = paced): void {
    const { outbox, progress, lease, clock, hasSender, tell } = this.#parts
    const socket = this.#parts.socket()
    if (!socket) return
    outbox.confirmWritten()
    const session = progress?.place.session
    const marks = new Map<string, number>()
    const unfit: Entry[] = []
    let blocked: Entry | undefined
    let again = true
    /** Whether the others were told beforehand of all that was written, as they are of a request. */
    let wasAnnounced = !progress

    // Entries that came ahead of their predecessors are passed over, and met again in a further round.
    rounds: while (again) {
      let passed = false
      again = false
      blocked = undefined
      for (const entry of outbox.entries()) {
        const next = this.#reached(entry.stream) + 1
        if (entry.seq > next) {
          passed = true
          if (!hasSender(entry.stream)) blocked ??= entry
          continue
        }
        const isDue = entry.seq === next && isLive(entry)
        // A request of another session could run twice, and a frame that the station refuses would be sent for ever.
        if (isDue && progress && (entry.bytes > progress.largest || (entry.sent ?? session) !== session))
          unfit.push(tombstoneOf(entry, entry.asked ? IN_DOUBT : UNSENT))
        else if (isDue) {
          const stale = entry.asked && clock.now() - entry.asked > oldestRequestMs
          const barred = (): boolean =>
            (sparingly && socket.backlog() > SLICE_BYTES) || (paced && (this.#room < 1 || !lease.fresh))
          if (entry.asked && !stale && !barred()) this.#announce(entry, session)
          if (stale || barred()) {
            this.#pause(socket.backlog())
            blocked = undefined
            break rounds
          }
          this.#sendInserted(socket)
          if (!socket.send(entry.frame)) break rounds
          // A crash doubles nothing at a reliable station, so a slice for one may have more messages.
          this.#room -= progress ? 1 / 16 : 1
        }
        if (!isDue || !entry.asked) wasAnnounced = false
        // The station acknowledges no verdict, so the leader does once all before it is.
        if (!progress || (!isLive(entry) && entry.seq === outbox.markOf(entry.stream) + 1)) {
          outbox.written = entry
          outbox.confirmWritten()
          marks.set(entry.stream, entry.seq)
        }
        if (entry.seq < next) continue
        if (progress) this.#written.set(entry.stream, next)
        again = passed
      }
    }

    // Inserted frames do not wait for a hole to be filled.
    if (!paced || lease.fresh) this.#sendInserted(socket, !paced || !this.#paused)
    if (blocked) this.#awaitHole(blocked)
    // A backlog is watched until it has gone, also when nothing waits behind it.
    const backlog = socket.backlog()
    if (backlog > SLICE_BYTES && !this.#paused) this.#pause(backlog)
    // A full slice of small messages is a little over the mark, and is no risk unless it stays.
    const backlogged = !progress && backlog > SLICE_BYTES * (this.#stalledPolls ? 1 : 2)
    if (marks.size || backlogged !== this.#backlogged) {
      const mayWait = wasAnnounced && backlogged === this.#backlogged
      this.#backlogged = backlogged
      tell({ marks: [...marks], backlogged }, mayWait)
    }
    if (unfit.length) tell({ entries: unfit, faults: unfit.some(({ sent }) => !sent) ? [TOO_LARGE] : [] })
  }

  #reached(stream: string): number {
    return Math.max(this.#parts.outbox.markOf(stream), this.#written.get(stream) ?? 0)
  }

  /**
   * A leader may stop between writing and saying so. For a relay the next one writes it again. A request must never
   * run twice, nor be called unsent after it was, so the others hear of that beforehand.
   */
  #announce(request: Entry, session?: string): void {
    const { post } = this.#parts
    if (!session) return post({ sending: [tombstoneOf(request, IN_DOUBT)] })
    if (!request.sent) post({ sent: [[keyOf(request.stream, request.seq), session]] })
    request.sent = session
  }

  /** Sends the inserted frames whose turn has come, or `all` of them. */
  #sendInserted(socket: Socket, all?: boolean): void {
    while (this.#inserted[0]) {
      const [frame, behind] = this.#inserted[0]
      if (!all && behind && this.#parts.outbox.awaits(behind) && behind.seq > this.#reached(behind.stream))
        return
      socket.send(frame)
      this.#inserted.shift()
    }
  }

  #pause(backlog: number): void {
    const { lease, clock, turn } = this.#parts
    const resume = (): void =>
      lease.renew(() => {
        this.#paused = false
        this.#room = SLICE_MESSAGES
        this.#write(Infinity, true)
      })
    this.#paused = true
    this.#stalledPolls = backlog > SLICE_BYTES && backlog === this.#lastBacklog ? this.#stalledPolls + 1 : 0
    this.#lastBacklog = backlog
    if (this.#stalledPolls > EAGER_POLLS) clock.after(POLL_MS, turn, resume)
    else resume()
  }

  /** A sender fills its own hole, if only when it wakes. For one that is gone, the others get a while to. */
  #awaitHole({ stream, seq }: Entry): void {
    const { outbox, lease, clock, turn, hasSender, lookFor, tell } = this.#parts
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
    clock.after(HOLE_GRACE_MS, turn, () => lease.renew(skip))
  }
}
