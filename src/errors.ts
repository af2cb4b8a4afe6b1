export type StationErrorCode =
  | 'bad-url'
  | 'bad-option'
  | 'bad-message'
  | 'bad-frame'
  | 'too-large'
  | 'queue-full'
  | 'interrupted'
  | 'closed'
  | 'refused'
  | 'incompatible'
  | 'storage'

/** Every error that station-client throws, rejects with or raises. Branch on `code`; the wording may change. */
export class StationError extends Error {
  override readonly name = 'StationError'
  declare readonly code: StationErrorCode
  /** The message concerned, where there is one: with `queue-full`, the one that was not queued. With a final close, `{ code }`. */
  declare readonly data?: unknown

  constructor(code: StationErrorCode, sentence: string, data?: unknown) {
    super(`${code}: ${sentence}`)
    this.code = code
    this.data = data
  }
}

export type Report = (error: StationError) => void

const countOf = (count: number): string => (count === 1 ? '1 message was' : `${count} messages were`)

export const closedError = (): StationError =>
  new StationError('closed', 'This client was closed. Make a new one.')

export const interruptedError = (): StationError =>
  new StationError('interrupted', 'The connection was lost before the response. Ask again if that is safe.')

export const relayInDoubtError = (): StationError =>
  new StationError(
    'interrupted',
    'The relay was cleared, or left to other tabs, so it may not have been sent.',
  )

export const queueFullError = (message: unknown): StationError =>
  new StationError(
    'queue-full',
    'The station will not get this message. Wait, or raise maxQueueMessages or maxQueueBytes.',
    message,
  )

export const unsentAtCloseError = (count: number): StationError =>
  new StationError(
    'closed',
    `${countOf(count)} not sent, and no other tab is known to be open to send ${count === 1 ? 'it' : 'them'}. Await flush() before closing.`,
  )

export const orphanedRelaysError = (count: number): StationError =>
  new StationError(
    'interrupted',
    `${countOf(count)} left to other tabs to send, and those tabs are gone. ${count === 1 ? 'It' : 'They'} may be lost.`,
  )

export const backlogLostError = (): StationError =>
  new StationError('interrupted', 'The socket ended with much data still unsent, which may be lost.')

export const refusedError = (code: number): StationError =>
  new StationError(
    'refused',
    `The station closed with code ${code}, which is final. Mend the cause, then call reconnect().`,
    { code },
  )

export const missedMessagesError = (): StationError =>
  new StationError(
    'interrupted',
    'This page was paused, and may have missed messages. Ask for the present state.',
  )
