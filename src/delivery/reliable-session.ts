import { StationError } from '../errors.js'
import { areMarks, type SessionCursor, type Watermark } from '../protocol/messages.js'
import { isCount } from '../util/validate.js'
import { ACK, HELLO, isReserved, PUSH, VERSION } from '../wire/frames.js'
import { isWelcome } from '../wire/welcome.js'

/** How long a request waits out an outage, until a station has said how long it keeps responses. */
const USUAL_KEEP_MS = 300_000

export interface ProgressListener {
  acknowledged(marks: Watermark[]): void
  /** This member has missed frames, which the station may still have. */
  behind(cursor: number): void
  /** What it has missed cannot be had. */
  gap(): void
}

/**
 * How far one member has come in the group's session with the station. Every member reads every frame, and keeps
 * its own cursor. So a frame that comes twice is known in each, and one that was stopped finds what it has missed.
 */
export class ReliableSession {
  place: SessionCursor = { session: '', cursor: 0, keepMs: USUAL_KEEP_MS }
  /** The largest frame that the station takes. */
  largest = Infinity
  readonly #listener: ProgressListener
  /** Whether it has said that it is behind, since the last welcome or briefing. */
  #asked = false

  constructor(listener: ProgressListener) {
    this.#listener = listener
  }

  hello(cursor = this.place.cursor): unknown[] {
    return [HELLO, VERSION, this.place.session || null, cursor]
  }

  /** Takes another member's place. Only an online leader's is `sure`, and any other just serves a newcomer. */
  compare(theirs: SessionCursor, sure?: boolean): void {
    const { session, cursor } = this.place
    if (!session) this.place = { ...theirs, cursor: cursor || theirs.cursor }
    else if (sure) this.#meet(theirs, true)
  }

  /** Takes a frame from the station. Returns what it carries for this member, if anything. Throws `bad-frame`. */
  read(frame: unknown): unknown {
    if (isWelcome(frame)) {
      const [, session, cursor, whole, maxBytes, keepMs] = frame
      this.largest = maxBytes
      return this.#meet({ session, cursor, keepMs }, !!whole)
    }
    const [kind, after, cursor, value] = isReserved(frame) ? frame : []
    const { place } = this
    if (isCount(after) && isCount(cursor) && (kind === PUSH || (kind === ACK && areMarks(value)))) {
      const isNext = cursor > place.cursor && (after <= place.cursor || !place.cursor)
      if (isNext) place.cursor = cursor
      else if (cursor > place.cursor) this.#ask()
      if (kind === ACK) return this.#listener.acknowledged(value as Watermark[])
      return isNext ? value : undefined
    }
    throw new StationError('bad-frame', 'A frame is not of the reliable wire. Check the station.')
  }

  /** `whole` says that the station has not had to skip anything to come to `theirs`. */
  #meet(theirs: SessionCursor, whole: boolean): void {
    const { session, cursor } = this.place
    const isBehind = cursor && cursor < theirs.cursor
    // A newcomer may have read frames before it is told their session. Only a resumed session is whole.
    const isLost = session === theirs.session ? isBehind && !whole : session || (cursor && !whole)
    this.place = { ...theirs, cursor: (!isLost && cursor) || theirs.cursor }
    this.#asked = false
    if (isLost) this.#listener.gap()
    else if (isBehind) this.#ask()
  }

  #ask(): void {
    if (!this.#asked) this.#listener.behind(this.place.cursor)
    this.#asked = true
  }
}
