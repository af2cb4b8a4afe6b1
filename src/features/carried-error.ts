import { StationError, type StationErrorCode } from '../errors.js'
import { copyOf, fieldsOf } from './checks.js'

/** What was thrown, on its way to another member. Structured clone would keep neither its `name` nor its `code`. */
export interface CarriedError {
  name?: string
  message?: string
  code?: unknown
  data?: unknown
  /** In place of the rest, if it was no error. */
  value?: unknown
}

function copyOrNothing(value: unknown): unknown {
  try {
    return copyOf(value)
  } catch {
    return undefined
  }
}

export function carry(thrown: unknown): CarriedError {
  const { name, message, code, data } = fieldsOf<CarriedError>(thrown)
  if (typeof message !== 'string') return { value: copyOrNothing(thrown) }
  return { name: String(name ?? 'Error'), message, code: copyOrNothing(code), data: copyOrNothing(data) }
}

export function revive(carried: unknown): unknown {
  const { name, message, code, data, value } = fieldsOf<CarriedError>(carried)
  if (typeof message !== 'string') return value
  if (name === 'StationError')
    return Object.assign(new StationError(code as StationErrorCode, '', data), { message })
  return Object.assign(
    new Error(message),
    { name },
    code !== undefined && { code },
    data !== undefined && { data },
  )
}
