import type { Duplex } from 'node:stream'
import type { WebSocket } from 'ws'
import { LARGE_FRAME_BYTES } from '../util/slow-link.js'

/** Well below the interval of any heartbeat. */
const INTERVAL_MS = 250

/** Calls `onProgress` now and then, for as long as a large frame is arriving and is not yet whole. */
export function watchUpload(webSocket: WebSocket, rawSocket: Duplex, onProgress: () => void): void {
  let partialBytes = 0
  let lastCallAt = 0
  const onWholeFrame = (): void => {
    partialBytes = 0
  }
  webSocket.on('message', onWholeFrame)
  // This runs before `ws` reads the chunk, so a chunk that ends its frame is not counted towards the next.
  rawSocket.prependListener('data', (chunk: Buffer) => {
    const wasLarge = partialBytes >= LARGE_FRAME_BYTES
    partialBytes += chunk.length
    if (!wasLarge) lastCallAt = performance.now()
    else if (performance.now() - lastCallAt >= INTERVAL_MS) {
      lastCallAt = performance.now()
      onProgress()
    }
  })
}
