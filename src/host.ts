import { broadcastBus, type OpenBus } from './group/bus.js'
import { lockElection, whenLockFree, type Election, type WhenFree } from './group/election.js'
import type { Peers } from './group/peers.js'
import { webSocketTransport, type OpenTransport } from './upstream/transport.js'

export interface Clock {
  now(): number
  /** Calls `then` after `ms`, unless `signal` has aborted by then. */
  after(ms: number, signal: AbortSignal, then: () => void): void
}

export type PageEvent = 'pagehide' | 'pageshow' | 'freeze' | 'resume'

/** All that the engine takes from its surroundings, so that its rules can run on fakes. */
export interface Host extends Clock {
  bus: OpenBus
  elect: Election
  whenFree: WhenFree
  transport: OpenTransport
  /** A number in [0, 1). */
  random(): number
  /** A string that no other member will make. */
  uid(): string
  onPage(type: PageEvent, signal: AbortSignal, listener: () => void): void
  /** The members in this page or worker, which know of each other before any post has crossed the bus. */
  neighbours: Set<Peers>
}

export const platform: Host = {
  bus: broadcastBus,
  elect: lockElection,
  whenFree: whenLockFree,
  transport: webSocketTransport,
  now: () => Date.now(),
  after(ms, signal, then) {
    if (signal.aborted) return
    const cancel = (): void => clearTimeout(timer)
    const timer = setTimeout(() => {
      signal.removeEventListener('abort', cancel)
      then()
    }, ms)
    signal.addEventListener('abort', cancel)
  },
  random: () => Math.random(),
  // crypto.randomUUID is missing on plain HTTP.
  uid: () => Array.from(crypto.getRandomValues(new Uint32Array(3)), (part) => part.toString(36)).join(''),
  // `freeze` and `resume` are raised on the document and do not bubble, so they are caught on the way down.
  // So is any event that the page's own widgets give the same name.
  onPage: (type, signal, listener) =>
    globalThis.addEventListener?.(type, (event) => event.isTrusted && listener(), { signal, capture: true }),
  neighbours: new Set(),
}
