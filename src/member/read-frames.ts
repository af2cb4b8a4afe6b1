import { errorOf, type StationError } from '../errors.js'
import type { Note } from '../protocol/messages.js'
import { describeError } from '../util/text.js'
import { isFrame } from '../wire/codec.js'
import { cursorTextOf, responseIn, roundedError, valueOf, type Inbound } from '../wire/dialect.js'
import { failureIn, isReserved, NOTE, overLimitError, PUSH } from '../wire/frames.js'
import { takeRetained } from '../wire/retained.js'
import type { MemberContext } from './context.js'
import { PUSH_OVERHEAD_BYTES } from './dispatcher.js'

/** The members that have reported a rounded integer. Each does so once. */
const hasReportedRounding = /* @__PURE__ */ new WeakSet<MemberContext>()

/**
 * Decodes a frame from the station, and schedules it for the request, extension or listeners that it is for. `sinceAfter`
 * is the server's own cursor after the frame, if the transport has given one.
 */
export function readFrame(member: MemberContext, frame: Inbound, sinceAfter?: string): void {
  const { session, plain, requests, dispatcher } = member
  const settings = member.settings()
  const sinceBefore = plain?.since
  let cursorBefore = plain?.readTo?.cursor
  plain?.advance()
  if (plain && sinceAfter) plain.since = sinceAfter
  try {
    let value = valueOf(frame, settings, () => reportRounding(member))
    if (session) {
      const push = session.read(value) ?? replayIn(value)
      if (!push) return
      cursorBefore = push.cursorBefore
      value = push.value
    }
    const refusal = failureIn(value)
    if (refusal) throw refusal
    const retained = takeRetained(value)
    const response = retained ? undefined : responseIn(value, settings)
    const overLimit = isFrame(frame)
      ? overLimitError(frame, response ? response.message : value, settings)
      : undefined
    if (response) {
      const settle = requests.answer(response, overLimit)
      if (settle) dispatcher.deliverFromStation({ kind: 'response', run: settle })
      return
    }
    if (overLimit) throw overLimit
    const resumed = (session ?? plain)?.isResuming
    const details = { bytes: frame.length + PUSH_OVERHEAD_BYTES, cursorBefore, sinceBefore }
    if (retained) return member.retained.read(retained, frame, { ...details, resumed })
    member.retained.beforePush(value)
    const note = (value as { [NOTE]?: Note } | null)?.[NOTE]
    const run = Array.isArray(note)
      ? () => dispatcher.emitNote(note, 'station')
      : () => dispatcher.emitMessage(value, 'station', { resumed })
    if (!Array.isArray(note)) findCursor(member, value)
    dispatcher.deliverFromStation({ kind: 'push', run, ...details })
  } catch (error) {
    dispatcher.emitError(error as StationError)
  }
}

/** A push that leaves the cursor where it is holds a retained message, and is no part of the session's stream. */
function replayIn(frame: unknown): { value: unknown; cursorBefore?: number } | undefined {
  const [kind, after, cursor, value] = isReserved(frame) ? frame : []
  return kind === PUSH && after === cursor && value ? { value } : undefined
}

function reportRounding(member: MemberContext): void {
  if (hasReportedRounding.has(member)) return
  hasReportedRounding.add(member)
  member.dispatcher.emitError(roundedError())
}

/** Runs the `cursor` option on a push. The push is raised even if that fails. */
function findCursor({ plain, settings, dispatcher }: MemberContext, message: unknown): void {
  try {
    const cursor = settings().cursor?.(message)
    if (plain && cursor !== undefined) plain.since = cursorTextOf(cursor, settings())
  } catch (cause) {
    dispatcher.emitError(
      errorOf('bad-option', 'callback', `cursor failed (${describeError(cause)}).`, { cause }),
    )
  }
}
