import { StationError } from '../station-error.js'

export const closed = (): StationError =>
  new StationError('closed', 'This client was closed. Make a new one.')

export const interrupted = (): StationError =>
  new StationError('interrupted', 'The connection was lost before the response. Ask again if that is safe.')

export const queueFull = (message: unknown): StationError =>
  new StationError(
    'queue-full',
    'The station will not get this message. Wait, or raise maxQueueMessages or maxQueueBytes.',
    message,
  )

export const unsent = (count: number): StationError =>
  new StationError('closed', `The last member left with ${count} unsent. Await whenOnline() before leaving.`)
