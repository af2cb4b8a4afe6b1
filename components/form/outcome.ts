import type { StationError } from '../../src/errors.js'

export type FormState = 'idle' | 'pending' | 'answer' | 'sent' | 'queued' | 'offline' | 'error'

/** How far a submission has come, which is all that the status line needs. */
export interface Outcome {
  state: FormState
  /** The answer's text, or the error's. */
  text?: string
  /** It has failed, and may have arrived all the same. */
  isInDoubt?: boolean
}

/** What the status line says in each state, unless the page fills the slot of that name. */
export const STATUS_TEXTS: Record<FormState, string> = {
  idle: '',
  pending: 'Sending…',
  answer: 'Sent.',
  sent: 'Sent.',
  queued: 'There is no connection. This will be sent when it is back, if a tab of this site stays open.',
  offline: 'There is no connection, so nothing was sent. Try again later.',
  error: '',
}

export function failureOf({ code, reason, message }: StationError): Outcome {
  // The engine's own sentences for these are meant for a programmer.
  const isCutShort = code === 'interrupted' && reason !== 'timeout'
  const text = isCutShort
    ? 'The sending was cut short. The form may have arrived all the same.'
    : message.replace(`${code}: `, '')
  return { state: 'error', text, isInDoubt: ['interrupted', 'closed', 'bad-frame'].includes(code) }
}

/** Whether the station has the values, or may have or get them. */
export const mayHaveArrived = ({ state, isInDoubt }: Outcome): boolean =>
  !!isInDoubt || !['idle', 'offline', 'error'].includes(state)
