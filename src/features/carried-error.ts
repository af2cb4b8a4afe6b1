import { StationError, type StationErrorCode } from '../errors.js'
import { copyOf, fieldsOf } from './checks.js'

/**
 * A thrown value, serialized for another member. Structured clone would keep neither an error's `name` nor its
 * `code`.
 */
export interface CarriedError {
  name?: string
  message?: string
  code?: unknown
  data?: unknown
  /** The thrown value itself, if it was not an error. The other fields are then absent. */
  value?: unknown
}

function tryCopy(value: unknown): unknown {
  try {
    return copyOf(value)
  } catch {
    return undefined
  }
}

/** Serializes a thrown value. A `code`, `data` or `value` that cannot be copied is left out. */
export function carry(thrown: unknown): CarriedError {
  const { name, message, code, data } = fieldsOf<CarriedError>(thrown)
  if (typeof message !== 'string') return { value: tryCopy(thrown) }
  return { name: String(name ?? 'Error'), message, code: tryCopy(code), data: tryCopy(data) }
}

/** The reverse of `carry`. */
export function revive(carried: unknown): unknown {
  const { name, message, code, data, value } = fieldsOf<CarriedError>(carried)
  if (typeof message !== 'string') return value
  if (name === 'StationError') {
    const error = new StationError(code as StationErrorCode, '', data)
    // The constructor puts the code in front of the message, and this message starts with it already.
    error.message = message
    return error
  }
  const error: CarriedError = new Error(message)
  error.name = name
  if (code !== undefined) error.code = code
  if (data !== undefined) error.data = data
  return error
}
