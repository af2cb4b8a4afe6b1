import { isCount, isText } from '../util/validate.js'
import { decode, type Frame } from './codec.js'
import { isReserved, WELCOME } from './frames.js'

/** A reliable station's answer to a hello. */
export type Welcome = [
  kind: string,
  session: string,
  cursor: number,
  whole: unknown,
  maxBytes: number,
  historyMs: number,
  head?: unknown,
]

export function isWelcome(value: unknown): value is Welcome {
  const [kind, session, cursor, , maxBytes, historyMs] = isReserved(value) ? value : []
  return kind === WELCOME && isText(session) && !!session && [cursor, maxBytes, historyMs].every(isCount)
}

export function holdsWelcome(frame: Frame): boolean {
  try {
    return isWelcome(decode(frame))
  } catch {
    return false
  }
}
