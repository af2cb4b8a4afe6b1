// Storage and the station get each write's value as text, so that it keeps its types under any codec.

import { runtime } from '../../util/runtime.js'
import { fromText, toText } from '../text-codec.js'
import { isRegisterWrite, type RegisterWrite } from './registers.js'

/** Returns the write with its value as text. Throws `bad-message` if the value has no text form. */
export function serializeWrite({ value, ...write }: RegisterWrite): RegisterWrite {
  if (value === undefined) return write
  return { ...write, value: toText(value, write.key, 'storage or the station') }
}

/** Returns undefined for anything that is not a serialized write. */
export function deserializeWrite(candidate: unknown): RegisterWrite | undefined {
  try {
    if (!isRegisterWrite(candidate, runtime.now())) return undefined
    if (candidate.value === undefined) return candidate
    return { ...candidate, value: fromText(candidate.value as string) }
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
