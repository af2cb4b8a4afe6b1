import type { Settings } from '../options.js'
import type { Socket } from '../platform/transport.js'
import type { Clock } from '../util/timer.js'
import { encode } from '../wire/codec.js'
import type { LeaseCheck } from './lease-check.js'

export interface HeartbeatDeps {
  socket: Socket
  settings: () => Settings
  clock: Clock
  lease: LeaseCheck
  signal: AbortSignal
  /** Nothing has arrived for a whole interval after a ping. */
  onSilent: () => void
}

/**
 * Pings until `signal` aborts, and returns the function to call on each sign of life. It counts beats rather than
 * time, so a hidden tab's late timer does not make it any stricter.
 */
export function startHeartbeat({
  socket,
  settings,
  clock,
  lease,
  signal,
  onSilent,
}: HeartbeatDeps): () => void {
  let isAnswered = true
  let backlogAtPing = 0

  function beat(): void {
    if (signal.aborted) return
    // A ping that is queued behind a large message cannot be answered yet. While the backlog shrinks, the link is alive.
    if (!isAnswered && socket.backlog() >= backlogAtPing) return onSilent()
    const current = settings()
    isAnswered = false
    backlogAtPing = socket.backlog()
    socket.send(encode(current.ping, current.codec, current))
    scheduleBeat()
  }

  function scheduleBeat(): void {
    // The renewal's round trip also lets a page that was paused read the answer first.
    clock.after(settings().heartbeat, signal, () => lease.renew(beat))
  }

  if (settings().heartbeat) scheduleBeat()
  return () => {
    isAnswered = true
  }
}
