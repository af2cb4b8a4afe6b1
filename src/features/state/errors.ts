import { errorOf, type ReasonsByCode, type StationError, type StationErrorCode } from '../../errors.js'
import { describeError } from '../../util/text.js'
import type { Values } from './data.js'

/** `problem` completes a sentence that starts with the state's name, and `values` is the error's `data`. */
export function stateError<Code extends StationErrorCode>(
  name: string,
  code: Code,
  reason: ReasonsByCode[Code],
  problem: string,
  values?: Values,
): StationError {
  return errorOf(code, reason, `The state "${name}" ${problem}`, {
    data: values && Object.fromEntries(values),
  })
}

/** Returns a StationError as it is. Anything else came from the user's code, and is wrapped in `bad-option`. */
export function callbackError(name: string, thrown: unknown): StationError {
  if ((thrown as Error | null)?.name === 'StationError') return thrown as StationError
  const sentence = `A function that was given for the state "${name}" failed (${describeError(thrown)}).`
  return errorOf('bad-option', 'callback', sentence, { data: thrown, cause: thrown })
}

export const opaqueError = (key: string): StationError =>
  errorOf(
    'bad-message',
    'unsupported',
    `${key} holds an object whose fields are all private, so its value cannot be shared. Convert it, or omit the key.`,
  )
