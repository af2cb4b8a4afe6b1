import type { Frame } from './codec.js'

/** One connection to the station. */
export interface Transport {
  /** Returns false, and sends nothing, unless the connection is open. */
  send(frame: Frame): boolean
  /** The bytes that were sent and have not yet left this page. */
  backlog(): number
  /** Resolves when the connection has ended. After a clean close, the station has read all that was sent. */
  closed: Promise<unknown>
}

export interface TransportListener {
  opened(): void
  received(frame: Frame): void
  ended(code?: number, reason?: string): void
}

/** Aborting `signal` closes the connection, and nothing more is heard from it. Throws if this page may open none. */
export type OpenTransport = (
  url: string,
  protocols: string[],
  signal: AbortSignal,
  listener: TransportListener,
) => Transport

export const webSocketTransport: OpenTransport = (url, protocols, signal, listener) => {
  const socket = new WebSocket(url, protocols)
  // Where the page's policy forbids a socket, Firefox throws, and Chromium returns one that is already closed.
  if (socket.readyState) throw new Error()
  socket.binaryType = 'arraybuffer'
  socket.onopen = () => listener.opened()
  socket.onmessage = ({ data }) => listener.received(typeof data === 'string' ? data : new Uint8Array(data))
  socket.onclose = socket.onerror = (event) =>
    listener.ended((event as CloseEvent).code, (event as CloseEvent).reason)
  signal.addEventListener('abort', () => {
    socket.onopen = socket.onmessage = socket.onclose = socket.onerror = null
    socket.close(1000)
  })

  return {
    send(frame) {
      // A closing socket takes frames without complaint, and drops them.
      const open = socket.readyState === socket.OPEN
      if (open) socket.send(frame as string | Uint8Array<ArrayBuffer>)
      return open
    },
    backlog: () => socket.bufferedAmount,
    closed: new Promise((resolve) => socket.addEventListener('close', resolve)),
  }
}
