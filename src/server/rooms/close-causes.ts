import type { StationError } from '../../errors.js'
import { REASON } from '../../wire/frames.js'
import { publicErrorText } from './respond.js'

/** Why the station closes a connection. */
export interface CloseCause {
  code: number
  /** The close frame's text, which the client reads. */
  reason?: string
  /** The text for the station's log. A cause without one is not logged. */
  explanation?: string
}

// The close codes of the WebSocket protocol.
const NORMAL_CLOSURE = 1000
const GOING_AWAY = 1001
const INVALID_PAYLOAD = 1007
const MESSAGE_TOO_BIG = 1009
const INTERNAL_ERROR = 1011
const TRY_AGAIN_LATER = 1013

/** A close frame holds this many bytes of text. */
const MAX_REASON_BYTES = 123

/** Makes a cause whose `text` the client raises as an error in every tab. The text is cut to fit a close frame. */
function shownToPage(code: number, text: string, explanation?: string): CloseCause {
  const reason = REASON + text
  const { read } = new TextEncoder().encodeInto(reason, new Uint8Array(MAX_REASON_BYTES))
  return { code, reason: reason.slice(0, read), explanation }
}

/** Every way in which the station ends a connection. */
export const closeCauses = {
  shutdown: { code: GOING_AWAY },
  superseded: { code: NORMAL_CLOSURE, reason: 'The session has a newer connection.' },
  /** The client reconnects and resumes its session. The welcome then tells it whether any message was lost. */
  resumeLater: { code: TRY_AGAIN_LATER, reason: 'Resume later.' },
  fellBehind: { code: TRY_AGAIN_LATER, reason: 'Resume later.', explanation: 'it fell behind the history.' },
  gap: shownToPage(
    TRY_AGAIN_LATER,
    'The station missed messages of this room. Ask for the present state.',
    'Redis dropped messages of the room before this station had read them.',
  ),
  storeFull: shownToPage(
    TRY_AGAIN_LATER,
    'The station cannot pass messages on now, so the last ones are lost. Send them again.',
    'more than maxTotalHistoryBytes of messages are waiting to be written to Redis.',
  ),
  notStored: shownToPage(
    INTERNAL_ERROR,
    'The station could not store a message, so the room did not get it. It may be too large.',
  ),
  unreadable: ({ code, message }: StationError): CloseCause => ({
    code: code === 'too-large' ? MESSAGE_TOO_BIG : INVALID_PAYLOAD,
    reason: code,
    explanation: message,
  }),
  rateLimit: (limit: number): CloseCause =>
    shownToPage(
      TRY_AGAIN_LATER,
      `The station takes ${limit} messages a second, and refused the rest. Send fewer.`,
      `it sent more than maxMessagesPerSecond (${limit}).`,
    ),
  backlog: (limit: number): CloseCause =>
    shownToPage(
      TRY_AGAIN_LATER,
      'This page read too slowly, and has missed messages. Ask for the present state.',
      `it left more than maxBacklogBytes (${limit}) unread.`,
    ),
  /** `code` is 4401 or 4403. */
  login: (code: number, text: string): CloseCause => shownToPage(code, text),
  hookFailed: (error: unknown): CloseCause =>
    shownToPage(INTERNAL_ERROR, publicErrorText(error, 'onMessage')),
}
