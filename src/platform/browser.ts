import { runtime } from '../util/runtime.js'
import { broadcastBus } from './bus.js'
import { inboundBatcher } from './inbound-batcher.js'
import { findLocks } from './locks.js'
import { nextTask } from './next-task.js'
import { indexedDbStorage } from './outbox-storage.js'
import type { Platform } from './platform.js'
import { browserTab } from './tab.js'
import { webSocketTransport } from './transport.js'

/** The real surroundings: a page, a worker or Node. */
export const browserPlatform: Platform = /* @__PURE__ */ createPlatform()

function createPlatform(): Platform {
  return {
    ...runtime,
    bus: broadcastBus,
    get locks() {
      return findLocks()
    },
    transport: webSocketTransport,
    get inboundBatcher() {
      return globalThis.MessageChannel && inboundBatcher
    },
    nextTask,
    get tab() {
      return globalThis.document && browserTab
    },
    get outlivesPages() {
      return 'SharedWorkerGlobalScope' in globalThis
    },
    outboxStorage: indexedDbStorage,
    seemsOffline: () => globalThis.navigator?.onLine === false,
    neighbours: new Set(),
  }
}
