import { StationError } from '../station-error.js'

export const closed = (): StationError =>
  new StationError('closed', 'This client was closed. Make a new one.')

export const interrupted = (): StationError =>
  new StationError('interrupted', 'The connection was lost before the response. Ask again if that is safe.')

export const withheld = (): StationError =>
  new StationError('interrupted', 'The relay was cleared, or left to other tabs. It may be unsent.')

export const queueFull = (message: unknown): StationError =>
  new StationError(
    'queue-full',
    'The station will not get this message. Wait, or raise maxQueueMessages or maxQueueBytes.',
    message,
  )

export const unsent = (count: number): StationError =>
  new StationError(
    'closed',
    `No other member is known, so ${count} unsent may be lost. Await flush() before leaving.`,
  )

export const orphaned = (count: number): StationError =>
  new StationError(
    'interrupted',
    `This page left ${count} unsent to members that are gone. They may be lost.`,
  )

export const cutShort = (): StationError =>
  new StationError('interrupted', 'The socket ended with much data still unsent, which may be lost.')

export const refused = (code: number): StationError =>
  new StationError(
    'refused',
    `The station closed with code ${code}, which is final. Mend the cause, then call reconnect().`,
    { code },
  )

export const missed = (): StationError =>
  new StationError(
    'interrupted',
    'This page was paused, and may have missed messages. Ask for the present state.',
  )
