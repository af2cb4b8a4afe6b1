import type { Report } from '../errors.js'
import type { Runtime } from '../util/runtime.js'
import { guardedBus, type Bus, type OpenBus } from './bus.js'
import type { inboundBatcher } from './inbound-batcher.js'
import type { Locks } from './locks.js'
import type { OpenOutboxStorage } from './outbox-storage.js'
import type { Tab } from './tab.js'
import type { OpenTransport } from './transport.js'

/** All that the engine takes from its surroundings. It is handed in, so that the engine's rules can run on fakes. */
export interface Platform extends Runtime {
  bus: OpenBus
  /** The name of the bus, unless it is BroadcastChannel. */
  busName?: string
  readonly locks?: Locks
  transport: OpenTransport
  /** Without it, each frame from the station is passed on as it comes. */
  readonly inboundBatcher?: typeof inboundBatcher
  /** Calls `callback` in a later task, with no timer. */
  nextTask(signal: AbortSignal, callback: () => void): void
  /** Without it, a member keeps nothing for a next page. */
  readonly tab?: Tab
  /** Whether this context outlives the pages, as a SharedWorker does, and so keeps pushes for them when it leads. */
  readonly outlivesPages?: boolean
  outboxStorage: OpenOutboxStorage
  /** Whether the browser believes that it has no network. */
  seemsOffline(): boolean
  /** Where the members in one page or worker register, so that they know of each other before any post arrives. */
  neighbours: Set<object>
}

/** The same platform with the user's bus. Its listeners may not share Web Locks, so those are used only on request. */
export const withBus = (platform: Platform, bus: Bus, report: Report): Platform => ({
  ...platform,
  bus: guardedBus(bus, report),
  busName: bus.name,
  locks: bus.locks ? platform.locks : bus.ownLocks,
})
