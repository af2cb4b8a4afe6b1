// What members send each other about topics, and the logical clock that puts publications in one order.

import { runtime } from '../../util/runtime.js'

/** The extension's name. */
export const TOPICS = 'topics'
/** How many topics a member remembers. The least recently used one is forgotten first. */
export const KEPT_TOPICS = 1000

/** A publication's metadata. It travels as JSON in the relay's `tag`, so the members get it and the station does not. */
export interface Stamp {
  timestamp: number
  /** A logical clock. All members sort publications and clears by it alike, even within one millisecond. */
  order: number
  expires?: number
  retain?: boolean
  local?: boolean
}

export interface Publication extends Stamp {
  topic: string
  data: unknown
  from: string
}

/** Other releases read these notes, so a field may be added but never changed. */
export interface TopicsNote {
  /** Asks the other members for all their retained values and tombstones. */
  ask: boolean
  /** A retained value. */
  kept: Publication
  /** A tombstone: the topics that match the pattern were cleared up to that order. */
  cleared: [pattern: string, order: number]
  /** Says that `cleared` repeats an earlier clear, which may have been another member's. */
  again: boolean
}

/** An order is never behind the time in microseconds. */
const ORDERS_PER_MS = 1000
/** How far another member's order may be ahead of the time: one day. */
const MAX_ORDER_AHEAD_MS = 86_400_000
let lastOrder = 0

export function nextOrder(): number {
  lastOrder = Math.max(lastOrder + 1, runtime.now() * ORDERS_PER_MS)
  return lastOrder
}

/**
 * Advances the clock to another member's order, so that every later order comes after it. Returns false, and does
 * nothing, if the order is invalid or so far ahead that nothing could follow it.
 */
export function acceptOrder(order: unknown): order is number {
  const isValid =
    Number.isInteger(order) && (order as number) < (runtime.now() + MAX_ORDER_AHEAD_MS) * ORDERS_PER_MS
  if (isValid) lastOrder = Math.max(lastOrder, order as number)
  return isValid
}

/** Reads a stamp from another member. If it is missing or invalid, the result is a new stamp for this moment. */
export function readStamp(candidate: Partial<Stamp> | null | undefined): Stamp {
  const { timestamp, order, expires, retain, local } = candidate ?? {}
  if (typeof timestamp !== 'number' || !acceptOrder(order))
    return { timestamp: runtime.now(), order: nextOrder() }
  return {
    timestamp,
    order,
    expires: typeof expires === 'number' ? expires : undefined,
    retain: !!retain,
    local: local || undefined,
  }
}

/** Reads the stamp in a relay's `tag`. */
export function readTag(tag: string | undefined): Stamp {
  if (tag === undefined) return readStamp(undefined)
  try {
    return readStamp(JSON.parse(tag) as Stamp)
  } catch {
    // The page called `relay` with a tag of its own, which is not JSON.
    return readStamp(undefined)
  }
}

export const isUnexpired = ({ expires = Infinity }: Stamp): boolean => expires > runtime.now()

/** Whether `a` is newer than `b`, or there is no `b`. The publisher's id breaks a tie. */
export const isAfter = (a: Publication, b?: Publication): boolean =>
  !b || a.order > b.order || (a.order === b.order && a.from > b.from)
