import type { Platform } from '../platform/platform.js'
import type { AbortScopes } from '../util/abort.js'

/** How long one claimant keeps the others waiting. Its claim reaches them well within this. */
const CLAIM_MS = 250

/**
 * Calls `claim` once this member has the lock `name`, or has waited out a holder that may hang. WebKit gives a page its
 * own posts ahead of others', so there the channel alone would show two claimants that each came first.
 */
export function claimInOrder(host: Platform, name: string, steps: AbortScopes, claim: () => void): void {
  if (!host.locks) return claim()
  const signal = steps.next()
  let granted = false
  const grant = (): void => {
    granted = true
    claim()
  }
  host.locks.hold(name, signal, grant).catch(() => {})
  host.after(CLAIM_MS, signal, () => {
    steps.end()
    if (!granted) claim()
  })
}
