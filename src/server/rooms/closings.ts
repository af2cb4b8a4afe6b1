import type { StationError } from '../../errors.js'
import { REASON } from '../../wire/frames.js'
import { sentenceFor } from './respond.js'

/** `reason` goes to the client, and `why` to the log. */
export interface Closing {
  code: number
  reason?: string
  why?: string
}

const TRY_LATER = 1013
/** A close frame holds 123 bytes of text. */
const REASON_BYTES = 123

function told(code: number, sentence: string, why?: string): Closing {
  const bytes = new Uint8Array(REASON_BYTES)
  const { read } = new TextEncoder().encodeInto(REASON + sentence, bytes)
  return { code, reason: (REASON + sentence).slice(0, read), why }
}

/** Every way in which the station ends a connection. */
export const closings = {
  shutdown: { code: 1001 },
  superseded: { code: 1000, reason: 'The session has a newer connection.' },
  /** The client resumes, and learns then whether anything is lost. */
  resume: { code: TRY_LATER, reason: 'Resume later.' },
  fellBehind: { code: TRY_LATER, reason: 'Resume later.', why: 'it fell behind the history.' },
  missed: told(
    TRY_LATER,
    'The station missed messages of this room. Ask for the present state.',
    'Redis no longer has messages that it had not been sent.',
  ),
  storeFull: told(
    TRY_LATER,
    'The station cannot pass messages on now, so the last ones are lost. Send them again.',
    'too much is waiting for Redis.',
  ),
  unreadable: ({ code, message }: StationError): Closing => ({
    code: code === 'too-large' ? 1009 : 1007,
    reason: code,
    why: message,
  }),
  rate: (limit: number): Closing =>
    told(
      TRY_LATER,
      `The station takes ${limit} messages a second, and refused the rest. Send fewer.`,
      `it sent more than maxMessagesPerSecond (${limit}).`,
    ),
  backlog: (limit: number): Closing =>
    told(
      TRY_LATER,
      'This page read too slowly, and has missed messages. Ask for the present state.',
      `it left more than maxBacklogBytes (${limit}) unread.`,
    ),
  hookFailed: (error: unknown): Closing => told(1011, sentenceFor(error, 'onMessage')),
}
