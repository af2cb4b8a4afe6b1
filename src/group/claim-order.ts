import type { Host } from '../host.js'
import type { Steps } from '../steps.js'

/** How long one claimant keeps the others waiting. Its claim reaches them well within this. */
const CLAIM_MS = 250

/**
 * Calls `claim` once this member has the lock `name`, or has waited out a holder that may hang. WebKit gives a page its
 * own posts ahead of others', so there the channel alone would show two claimants that each came first.
 */
export function claimInOrder(host: Host, name: string, steps: Steps, claim: () => void): void {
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
