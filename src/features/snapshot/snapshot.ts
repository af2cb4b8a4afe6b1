// A snapshot as members pass it to each other, and how two are compared.

import { fieldsOf } from '../checks.js'

export interface Snapshot {
  revision?: number
  /** When its fetch began. Of two snapshots with the same revision, the later one wins. */
  at: number
  data: unknown
}

/** Other releases read these notes, so a field may be added but never changed. */
export interface SnapshotNote {
  /** Asks which members follow the topic, and what they have. */
  ask: boolean
  /** Whether the sender follows the topic. */
  here: boolean
  /** The newest revision that was announced. */
  wanted: number
  snapshot: Snapshot
  /** The sender has just fetched. If `snapshot` is missing, the source had nothing newer. */
  fetched: boolean
  /** Why the sender's fetch failed. */
  failed: string
}

export const isFiniteNumber = (value: unknown): value is number => Number.isFinite(value)

/** Makes revisions comparable: a missing revision is older than any other. */
export const rank = (revision?: number): number => revision ?? -Infinity

/** The `revision` field of any value, if that is a finite number. */
export function revisionIn(value: unknown): number | undefined {
  const { revision } = fieldsOf<Snapshot>(value)
  return isFiniteNumber(revision) ? revision : undefined
}

export function isNewer(snapshot: Snapshot, other: Snapshot | undefined): boolean {
  if (!other) return true
  if (snapshot.revision === other.revision) return snapshot.at > other.at
  return rank(snapshot.revision) > rank(other.revision)
}
