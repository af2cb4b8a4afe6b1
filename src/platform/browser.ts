import { runtime } from '../util/runtime.js'
import { broadcastBus } from './bus.js'
import { inboundBatcher } from './inbound-batcher.js'
import { findLocks } from './locks.js'
import { indexedDbStorage } from './outbox-storage.js'
import type { Platform } from './platform.js'
import { webSocketTransport } from './transport.js'

/** The real surroundings: a page, a worker or Node. */
export const browserPlatform: Platform = {
  now: () => runtime.now(),
  after: (ms, signal, callback) => runtime.after(ms, signal, callback),
  random: () => runtime.random(),
  uid: () => runtime.uid(),
  onPage: (type, signal, listener) => runtime.onPage(type, signal, listener),
  visible: () => runtime.visible(),
  bus: broadcastBus,
  get locks() {
    return findLocks()
  },
  transport: webSocketTransport,
  get gatherer() {
    return globalThis.MessageChannel && inboundBatcher
  },
  shelf: indexedDbStorage,
  seemsOffline: () => globalThis.navigator?.onLine === false,
  neighbours: new Set(),
}
