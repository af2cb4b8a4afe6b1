import type { Platform } from '../platform/platform.js'
import type { AbortScopes } from '../util/abort.js'

/** How long one claimant keeps the others waiting. Its claim reaches them well within this time. */
const CLAIM_MS = 250

/**
 * Calls `claim` once this member holds the lock `name`, or has waited long enough for a holder that may be hung.
 * WebKit gives a page its own posts ahead of others', so without the lock two claimants could each see theirs first.
 */
export function claimInOrder(platform: Platform, name: string, scopes: AbortScopes, claim: () => void): void {
  if (!platform.locks) return claim()
  const signal = scopes.next()
  let isGranted = false
  const onGranted = (): void => {
    isGranted = true
    claim()
  }
  platform.locks.hold(name, signal, onGranted).catch(() => {})
  platform.after(CLAIM_MS, signal, () => {
    scopes.end()
    if (!isGranted) claim()
  })
}
