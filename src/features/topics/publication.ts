import { runtime } from '../../util/runtime.js'

export const TOPICS = 'topics'
/** How many topics a member remembers. Those that were used longest ago go first. */
export const KEPT_TOPICS = 1000

/** What the members learn of a publication, and the station does not. It travels as JSON, in a relay's `tag`. */
export interface Stamp {
  timestamp: number
  /** Orders the publications and clearings of all members alike, also within one millisecond. */
  order: number
  expires?: number
  retain?: boolean
}

export interface Publication extends Stamp {
  topic: string
  data: unknown
  from: string
}

/** Members of other releases read these, so a field may be added, and none changed. */
export interface TopicsNote {
  /** Asks for all that the others retain, and have cleared. */
  ask: boolean
  kept: Publication
  cleared: [pattern: string, order: number]
  /** With `cleared`: it is told again, and may be another's. */
  again: boolean
}

const DAY_MS = 86_400_000
let lastOrder = 0

export const nextOrder = (): number => (lastOrder = Math.max(lastOrder + 1, runtime.now() * 1000))

/** Has all later orders come after this one. Says no to one so far ahead that nothing could follow it. */
export function takeOrder(order: unknown): order is number {
  const isOrder = Number.isInteger(order) && (order as number) < (runtime.now() + DAY_MS) * 1000
  if (isOrder) lastOrder = Math.max(lastOrder, order as number)
  return isOrder
}

/** Reads a stamp from another member. In place of a missing or bad one stands that of this moment. */
export function readStamp(given: Partial<Stamp> | null | undefined): Stamp {
  const { timestamp, order, expires, retain } = given ?? {}
  if (typeof timestamp !== 'number' || !takeOrder(order))
    return { timestamp: runtime.now(), order: nextOrder() }
  return { timestamp, order, expires: typeof expires === 'number' ? expires : undefined, retain: !!retain }
}

export function readTag(tag = 'null'): Stamp {
  try {
    return readStamp(JSON.parse(tag) as Stamp)
  } catch {
    // The tag is the page's own.
    return readStamp(undefined)
  }
}

export const isUnexpired = ({ expires = Infinity }: Stamp): boolean => expires > runtime.now()

export const isAfter = (a: Publication, b?: Publication): boolean =>
  !b || a.order > b.order || (a.order === b.order && a.from > b.from)
