/** What the connection needs of the leader's lease: a leader that was paused may have been replaced meanwhile. */
export interface LeaseCheck {
  /** Runs `task` now if this member is known to lead, or else once that has been confirmed. */
  whenFresh(task: () => void): void
  /** Runs `callback` after a round trip over the bus, if this member still leads then. */
  renew(callback: () => void): void
}
