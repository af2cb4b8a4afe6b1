import type { AnyOf, Envelope, Frames, GapReason, Position, Replay } from '../protocol/messages.js'
import type { Inbound } from '../wire/dialect.js'

export interface PlainSessionListener {
  /** This member has missed the frames after `position`, and the leader may still have them. */
  onBehind(position: Position): void
  onGap(reason: GapReason): void
}

/**
 * Whether one member has had every frame of the plain wire. Frames have no numbers there, so any break in listening is a
 * gap. One exception is a leader with a `PushLog`, which numbers the frames and can send them again. The other is a server
 * with a cursor of its own: nothing is missed if the leader's socket goes on from the very cursor that this member is at.
 */
export class PlainSession {
  /** The last frame that this member has read, while the leader numbers them. */
  readTo?: Position
  /** The server's own cursor after the last push that this member has read, as JSON. */
  since?: string
  readonly #id: string
  readonly #listener: PlainSessionListener
  /** Why this member stopped listening, until it is known whether that has cost it any frames. */
  #break?: GapReason
  /** The leader whose frames this member has had since its last break. */
  #source?: string
  /** Whether the leader's last word was that its socket goes on from this member's cursor. */
  #isLevel = false
  /** Whether the leader has been at another cursor since this member's break. */
  #wasBehind = false
  #hasAskedForReplay = false
  /** How far the leader's log had come when this page took it up from the last. */
  #resumedAt?: Position
  /** The frames that have come since this member asked. They may hold responses, and so are needed if the replay has none. */
  #ahead: Inbound[] = []

  constructor(id: string, listener: PlainSessionListener) {
    this.#id = id
    this.#listener = listener
  }

  /** Whether this member is behind, and has asked the leader for the frames that it has missed. */
  get isAwaitingReplay(): boolean {
    return this.#hasAskedForReplay
  }

  /** Whether the last frame that this member has read is from before its page began. */
  get isResuming(): boolean {
    const { readTo } = this
    return !!readTo && readTo.session === this.#resumedAt?.session && readTo.cursor <= this.#resumedAt.cursor
  }

  noteBreak(reason: GapReason): void {
    this.#break ??= reason
    if (reason !== 'reconnected') this.#isLevel = false
    this.#source = undefined
    this.#hasAskedForReplay = false
  }

  /** Goes on from where the tab's last page stopped. */
  resumeFrom(position: Position | undefined, since?: string): void {
    this.readTo = position
    this.since = since
    this.noteBreak('navigation')
  }

  /** Starts from now after all, unless this member has already gone on from its bookmark. */
  forgetBookmark(): void {
    if (this.#break !== 'navigation') return
    this.readTo = undefined
    this.since = undefined
  }

  /** After a logout, the server must not be asked for what followed the last user's pushes. */
  forgetCursor(): void {
    this.since = undefined
    this.#isLevel = false
  }

  /** Returns the update's frames that are new to this member. */
  read(update: Partial<Envelope>): Inbound[] {
    const { from = this.#id, status } = update
    // A newcomer may have had a socket's frames, and then see it end without ever being told that it was open.
    if (status && this.#source && (from !== this.#source || status === 'offline'))
      this.noteBreak('reconnected')
    if (update.frames) this.#source = from
    else this.compareCursor(update)
    return this.#newFrames(update, status === 'online')
  }

  /** Takes the leader's cursor. If the update has frames, this must come after they have been read. */
  compareCursor({ status, since, sinceNow }: Partial<Envelope>): void {
    if (sinceNow !== undefined && (this.#isLevel || !this.#break)) this.since = sinceNow
    if (!status) return
    this.#isLevel = since !== undefined && (since === this.since || !this.#break)
    this.#wasBehind ||= since !== undefined && !this.#isLevel
    this.since = since ?? this.since
  }

  #newFrames({ frames = [], log, replay }: AnyOf<Frames | Replay>, isOnline: boolean): Inbound[] {
    const position = this.readTo
    if (replay?.to === this.#id && replay.session === position?.session) {
      if (replay.frames) return this.#newFrames({ frames: replay.frames, log: replay }, false)
      this.#break = 'expired'
      const ahead = [...this.#ahead, ...frames]
      this.#startOver(replay, ahead.length)
      return ahead
    }
    if (!log || log.session !== position?.session) {
      if (log || frames.length || isOnline) this.#startOver(log, frames.length)
      return frames
    }
    const alreadyRead = position.cursor - (log.cursor - frames.length)
    if (alreadyRead < 0) {
      if (this.#break === 'navigation') this.#resumedAt ??= { ...log, cursor: log.cursor - frames.length }
      this.#ahead.push(...frames)
      if (!this.#hasAskedForReplay) this.#listener.onBehind(position)
      this.#hasAskedForReplay = true
      return []
    }
    this.#endBreak()
    return frames.slice(alreadyRead)
  }

  /** Counts one of the frames that `read` has returned. */
  advance(): void {
    if (this.readTo) this.readTo = { ...this.readTo, cursor: this.readTo.cursor + 1 }
  }

  /** Takes up another series, just before its last `unread` frames. */
  #startOver(log: Position | undefined, unread: number): void {
    const hasMissedNothing = this.#isLevel && !this.#wasBehind && this.#break !== 'expired'
    const reason = hasMissedNothing ? undefined : (this.#break ?? (this.readTo && 'reconnected'))
    this.readTo = log && { session: log.session, cursor: log.cursor - unread }
    this.#endBreak()
    if (reason) this.#listener.onGap(reason)
  }

  #endBreak(): void {
    this.#break = undefined
    this.#wasBehind = false
    this.#hasAskedForReplay = false
    this.#ahead.length = 0
  }
}
