import type { Report } from '../errors.js'
import type { Peers } from '../group/peers.js'
import type { Runtime } from '../util/runtime.js'
import { guardedBus, type Bus, type OpenBus } from './bus.js'
import type { inboundBatcher } from './inbound-batcher.js'
import type { Locks } from './locks.js'
import type { OpenOutboxStorage } from './outbox-storage.js'
import type { OpenTransport } from './transport.js'

/** All that the engine takes from its surroundings, so that its rules can run on fakes. */
export interface Platform extends Runtime {
  bus: OpenBus
  /** Set if that is not BroadcastChannel. */
  busName?: string
  readonly locks?: Locks
  transport: OpenTransport
  /** Without it, each frame is passed on as it comes. */
  readonly gatherer?: typeof inboundBatcher
  shelf: OpenOutboxStorage
  /** Whether the browser believes that it has no network. */
  seemsOffline(): boolean
  /** The members in this page or worker, which know of each other before any post has crossed the bus. */
  neighbours: Set<Peers>
}

/** The same surroundings with the user's bus. Those who hear it may not share locks. */
export const withBus = (host: Platform, bus: Bus, report: Report): Platform => ({
  ...host,
  bus: guardedBus(bus, report),
  busName: bus.name,
  locks: bus.locks ? host.locks : undefined,
})
