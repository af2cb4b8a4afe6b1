import { StationError, type StationErrorCode, type StationErrorReason } from '../errors.js'
import { copyOf, fieldsOf } from './checks.js'

/**
 * A thrown value, serialized for another member. Structured clone would keep neither an error's `name` nor its
 * `code`.
 */
export interface SerializedError {
  name?: string
  message?: string
  code?: unknown
  /** Set for a `StationError`. */
  reason?: StationErrorReason
  data?: unknown
  /** The thrown value itself, if it was not an error. The other fields are then absent. */
  value?: unknown
}

function tryCopy(value: unknown): unknown {
  try {
    return copyOf(value, { usesToJson: false })
  } catch {
    return undefined
  }
}

/** Serializes a thrown value. A `code`, `data` or `value` that cannot be copied is left out. */
export function serializeError(thrown: unknown): SerializedError {
  const { name, message, code, reason, data } = fieldsOf<SerializedError>(thrown)
  if (typeof message !== 'string') return { value: tryCopy(thrown) }
  const serialized = { name: String(name ?? 'Error'), message, code: tryCopy(code), data: tryCopy(data) }
  return name === 'StationError' && typeof reason === 'string' ? { ...serialized, reason } : serialized
}

/** The reverse of `serializeError`. */
export function deserializeError(serialized: unknown): unknown {
  const { name, message, code, reason, data, value } = fieldsOf<SerializedError>(serialized)
  if (typeof message !== 'string') return value
  if (name === 'StationError') {
    const error = new StationError(code as StationErrorCode, '', data, { reason })
    // The constructor puts the code in front of the message, and this message starts with it already.
    error.message = message
    return error
  }
  const error: SerializedError = new Error(message)
  error.name = name
  if (code !== undefined) error.code = code
  if (data !== undefined) error.data = data
  return error
}
