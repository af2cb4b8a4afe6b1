// Storage and the station get each write's value as text, so that it keeps its types under any codec.

import type { Report, StationError } from '../../errors.js'
import { runtime } from '../../util/runtime.js'
import { fromText, toText } from '../text-codec.js'
import { isRegisterWrite, type RegisterWrite } from './registers.js'

/** Returns the write with its value as text. Throws `bad-message` if the value has no text form. */
export function serializeWrite(write: RegisterWrite): RegisterWrite {
  const { key, value } = write
  const text = value === undefined ? undefined : toText(value, key, 'storage or the station')
  // MessagePack would write an undefined field as null.
  const fields = Object.entries({ ...write, value: text, saved: undefined })
  return Object.fromEntries(fields.filter(([, field]) => field !== undefined)) as unknown as RegisterWrite
}

/** Reports and skips a value with no text form. A member that neither saves nor sends its key can write one. */
export function serializeWrites(writes: RegisterWrite[], report: Report): RegisterWrite[] {
  return writes.flatMap((write) => {
    try {
      return [serializeWrite(write)]
    } catch (error) {
      report(error as StationError)
      return []
    }
  })
}

/** Returns undefined for anything that is not a serialized write. */
export function deserializeWrite(candidate: unknown): RegisterWrite | undefined {
  try {
    if (!isRegisterWrite(candidate, runtime.now())) return undefined
    const value = candidate.value === undefined ? undefined : fromText(candidate.value as string)
    // An earlier release passes `saved` on, though it says nothing of the reader's storage.
    return { ...candidate, value, saved: undefined }
  } catch {
    return undefined
  }
}

/** Returns the readable writes in a list. `isIntact` is false if any item was unreadable, or if there was no list. */
export function deserializeWrites(list: unknown): { writes: RegisterWrite[]; isIntact: boolean } {
  if (!Array.isArray(list)) return { writes: [], isIntact: false }
  const writes = list.map(deserializeWrite).filter((write) => write !== undefined)
  return { writes, isIntact: writes.length === list.length }
}
