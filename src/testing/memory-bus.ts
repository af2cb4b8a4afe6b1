import type { Bus } from '../options.js'
import type { Locks } from '../platform/locks.js'
import { childOf } from '../util/abort.js'
import { copyValue } from '../util/clone.js'

const NO_LIMITS = { maxMessageBytes: Infinity, maxDepth: Infinity }

interface Claim {
  onHeld(): void
  lose(reason: unknown): void
}

/** Web Locks for the clients of one process, so that they have a leader without waiting for any timer. */
function memoryLocks(): Locks {
  /** For each lock, its holder and then those who wait. */
  const queues = new Map<string, Claim[]>()
  const hold: Locks['hold'] = (name, signal, onHeld, steal) =>
    new Promise((resolve, lose) => {
      const queue = queues.get(name) ?? []
      const claim = { onHeld: () => queueMicrotask(() => signal.aborted || onHeld()), lose }
      if (signal.aborted) return resolve(undefined)
      if (steal) queue.splice(0, 1, claim)[0]?.lose(new Error('The lock was stolen.'))
      else queue.push(claim)
      queues.set(name, queue)
      if (queue[0] === claim) claim.onHeld()
      signal.addEventListener('abort', () => {
        const place = queue.indexOf(claim)
        if (place >= 0) queue.splice(place, 1)
        if (place === 0) queue[0]?.onHeld()
        resolve(undefined)
      })
    })
  return {
    hold,
    whenFree(name, signal, callback) {
      const wait = childOf(signal)
      const onFree = (): void => {
        wait.abort()
        callback()
      }
      hold(name, wait.signal, onFree).catch(() => {})
    },
  }
}

/** A bus that joins only the clients which are given it. */
export function memoryBus(): Bus {
  const listeners = new Set<{ channel: string; receive: (post: unknown) => void }>()
  return {
    name: 'memory',
    ownLocks: memoryLocks(),
    open(channel, signal, receive) {
      const listener = { channel, receive }
      listeners.add(listener)
      signal.addEventListener('abort', () => listeners.delete(listener))
      return (post) => {
        for (const each of listeners)
          if (each.channel === channel) each.receive(copyValue(post, NO_LIMITS).copy)
      }
    },
  }
}
