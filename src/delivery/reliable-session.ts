import { errorOf } from '../errors.js'
import { areWatermarks } from '../protocol/fields.js'
import type { GapReason, Position, SessionCursor, Watermark } from '../protocol/messages.js'
import { isCount } from '../util/validate.js'
import { ACK, HELLO, isReserved, PUSH, VERSION } from '../wire/frames.js'
import { isWelcome } from '../wire/welcome.js'

/** How long a request waits out an outage, until a station has said how long it keeps responses. */
const DEFAULT_KEEP_MS = 300_000

export interface ReliableSessionListener {
  onAcknowledged(watermarks: Watermark[]): void
  /** This member has missed the frames after `cursor`, and the station may still have them. */
  onBehind(cursor: number): void
  /** This member has missed frames that cannot be had again. */
  onGap(reason: GapReason): void
}

/**
 * How far one member has come in the group's session with a reliable station. Every member reads every frame and keeps
 * its own cursor. So each can drop a frame that comes twice, and one that was paused can find out what it has missed.
 */
export class ReliableSession {
  position: SessionCursor = { session: '', cursor: 0, keepMs: DEFAULT_KEEP_MS }
  /** The largest frame that the station takes. */
  maxFrameBytes = Infinity
  readonly #listener: ReliableSessionListener
  /** Whether this member has said that it is behind, since the last welcome or snapshot. */
  #hasAskedToRewind = false
  /**
   * Where the tab's last page stopped, until this member learns the group's session. That may be another one by now, so
   * this is told to nobody but the station.
   */
  #bookmark?: Position
  /** The cursor that the session had reached when this page took it up from the last. */
  #resumedAt = 0

  constructor(listener: ReliableSessionListener) {
    this.#listener = listener
  }

  /** The secret that resumes the session, or '' before there is one. */
  get id(): string {
    return this.position.session
  }

  /** Whether the last frame that this member has read is from before its page began. */
  get isResuming(): boolean {
    return this.position.cursor <= this.#resumedAt
  }

  /** The last frame that this member has read, if it knows in which session. */
  get readTo(): Position | undefined {
    return this.id ? { session: this.id, cursor: this.position.cursor } : this.#bookmark
  }

  resumeFrom(bookmark: Position): void {
    // A member that has just left this page has also handed over its session.
    if (!this.id) this.#bookmark = bookmark
    else if (this.id === bookmark.session) this.position.cursor = bookmark.cursor
    else this.#listener.onGap('session-lost')
  }

  /** Starts from now after all, unless this member has already gone on from its bookmark. */
  forgetBookmark(): void {
    this.#bookmark = undefined
  }

  /** The message that opens or resumes the session. */
  hello(cursor = this.readTo?.cursor ?? this.position.cursor): unknown[] {
    return [HELLO, VERSION, this.readTo?.session ?? null, cursor]
  }

  /** Takes another member's position. Only an online leader's `isAuthoritative`; any other just informs a newcomer. */
  compare(theirs: SessionCursor, isAuthoritative?: boolean): void {
    if (this.#bookmark && !theirs.session) return
    if (this.#takeBookmark(theirs.cursor)) this.#adopt(theirs, true)
    else if (!this.id) this.position = { ...theirs, cursor: this.position.cursor || theirs.cursor }
    else if (isAuthoritative) this.#adopt(theirs, true)
  }

  /** Takes a decoded frame from the station. Returns what it carries for this member, if anything. Throws `bad-frame`. */
  read(frame: unknown): { value: unknown; cursorBefore: number } | undefined {
    if (isWelcome(frame)) {
      const [, session, cursor, isWhole, maxBytes, keepMs, head] = frame
      this.maxFrameBytes = maxBytes
      this.#takeBookmark(isCount(head) ? head : 0)
      this.#adopt({ session, cursor, keepMs }, !!isWhole)
      return undefined
    }
    const [kind, after, cursor, value] = isReserved(frame) ? frame : []
    const isKnownKind = kind === PUSH || (kind === ACK && areWatermarks(value))
    if (!isKnownKind || !isCount(after) || !isCount(cursor))
      throw errorOf('bad-frame', 'malformed', 'A frame is not of the reliable wire. Check the station.')

    const { position } = this
    // Until the bookmark's session is confirmed, a cursor may be of another. The station sends these frames again then.
    const isNew = cursor > position.cursor && !this.#bookmark
    const isNext = isNew && (after <= position.cursor || !position.cursor)
    const cursorBefore = position.cursor || after
    if (isNext) position.cursor = cursor
    else if (isNew) this.#askToRewind()
    if (kind === ACK) this.#listener.onAcknowledged(value as Watermark[])
    return kind === PUSH && isNext && value !== undefined ? { value, cursorBefore } : undefined
  }

  /** Makes the bookmark this member's position. Returns whether there was one. `head` is how far the session has come. */
  #takeBookmark(head: number): boolean {
    const bookmark = this.#bookmark
    if (bookmark) this.#resumedAt = head
    this.#bookmark = undefined
    this.position = { ...this.position, ...bookmark }
    return !!bookmark
  }

  /** `isWhole` says that the station resumed the session, and skipped nothing on the way to `theirs`. */
  #adopt(theirs: SessionCursor, isWhole: boolean): void {
    const { session, cursor } = this.position
    const isBehind = cursor > 0 && cursor < theirs.cursor
    let hasGap: boolean
    if (session === theirs.session) hasGap = isBehind && !isWhole
    else if (session) hasGap = true
    // A newcomer may have read frames before it is told their session. They count only if that session was resumed.
    else hasGap = cursor > 0 && !isWhole

    this.position = { ...theirs, cursor: hasGap || !cursor ? theirs.cursor : cursor }
    this.#hasAskedToRewind = false
    if (hasGap) this.#listener.onGap(session === theirs.session ? 'expired' : 'session-lost')
    else if (isBehind) this.#askToRewind()
  }

  #askToRewind(): void {
    if (!this.#hasAskedToRewind) this.#listener.onBehind(this.position.cursor)
    this.#hasAskedToRewind = true
  }
}
