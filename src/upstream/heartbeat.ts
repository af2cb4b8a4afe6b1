import type { Lease } from '../group/lease.js'
import type { Settings } from '../options.js'
import type { Socket } from '../platform/transport.js'
import type { Clock } from '../util/timer.js'
import { encode } from '../wire/codec.js'

export interface HeartbeatParts {
  socket: Socket
  settings: () => Settings
  clock: Clock
  lease: Lease
  signal: AbortSignal
  /** Nothing has come for a whole interval after a ping. */
  silent: () => void
}

/**
 * Pings until `signal` aborts, and returns what is to be called on each sign of life. It counts beats and not
 * time, so a hidden tab's late timer makes it no stricter.
 */
export function startHeartbeat({
  socket,
  settings,
  clock,
  lease,
  signal,
  silent,
}: HeartbeatParts): () => void {
  let answered = true
  let backlog = 0

  const beat = (): void => {
    if (signal.aborted) return
    const now = settings()
    // A ping behind a large message cannot be answered yet. While that is leaving, the link lives.
    if (!answered && socket.backlog() >= backlog) return silent()
    answered = false
    backlog = socket.backlog()
    socket.send(encode(now.ping, now.codec, now))
    beatLater()
  }

  // The renewal also lets a page that was stopped read the answer first.
  const beatLater = (): void => clock.after(settings().heartbeat, signal, () => lease.renew(beat))

  if (settings().heartbeat) beatLater()
  return () => void (answered = true)
}
