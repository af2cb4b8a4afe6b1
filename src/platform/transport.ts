import { unlessAborted } from '../util/abort.js'
import { isFrame, type Frame } from '../wire/codec.js'

/** One connection to the station. */
export interface Socket {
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
) => Socket

/** One attempt to connect. The three functions may be called at any time, and do nothing once it is over. */
export interface Attempt {
  /** The address in its `ws:` or `wss:` form. */
  url: string
  protocols: string[]
  /** Aborts when the connection must close. */
  signal: AbortSignal
  opened: () => void
  /** Takes one message: JSON or plain text, or MessagePack. */
  received: (frame: Frame) => void
  /** The attempt failed or the connection is lost. `code` and `reason` count as those of a WebSocket's close. */
  ended: (code?: number, reason?: string) => void
}

export interface TransportConnection {
  /** Writes one message, behind the earlier ones. Return false, or throw, to have it kept for the next connection. */
  send(frame: Frame): boolean | void
  /** The bytes that were sent and have not yet left this page. */
  backlog?(): number
  /** Settles once all that was sent has left, after `signal` has aborted. */
  closed?: Promise<unknown>
}

/** Stands in for the WebSocket. The leader calls it for each attempt. */
export type Transport = (attempt: Attempt) => TransportConnection

/** Makes the user's transport behave as a WebSocket does. */
export const guardedTransport =
  (transport: Transport): OpenTransport =>
  (url, protocols, signal, listener) => {
    let isOpen = false
    // A WebSocket never calls back during a call, and neither may the user's transport.
    const later = (callback: () => void): void => queueMicrotask(unlessAborted(signal, callback))
    const ended: Attempt['ended'] = (code, reason) => {
      isOpen = false
      later(() => listener.ended(code, reason))
    }
    const opened = (): void => {
      if (isOpen) return
      isOpen = true
      later(() => listener.opened())
    }
    const received = (frame: Frame): void => {
      opened()
      // Anything that is no frame is passed on as an empty one, which raises `bad-frame`.
      later(() => listener.received(isFrame(frame) ? frame : ''))
    }
    const connection = transport({ url, protocols, signal, opened, received, ended })
    return {
      send(frame) {
        try {
          if (!isOpen || signal.aborted) return false
          if (connection.send(frame) !== false) return true
        } catch {
          // The frame stays in the outbox.
        }
        ended()
        return false
      },
      backlog: () => connection?.backlog?.() ?? 0,
      closed: Promise.allSettled([connection?.closed]),
    }
  }

export const webSocketTransport: OpenTransport = (url, protocols, signal, listener) => {
  const socket = new WebSocket(url, protocols)
  // Where the page's policy forbids a socket, Firefox throws, and Chromium returns one that is already closed.
  if (socket.readyState !== socket.CONNECTING) throw new Error('The socket was blocked.')
  socket.binaryType = 'arraybuffer'
  socket.onopen = () => listener.opened()
  socket.onmessage = ({ data }) => listener.received(typeof data === 'string' ? data : new Uint8Array(data))
  socket.onclose = ({ code, reason }) => listener.ended(code, reason)
  socket.onerror = () => listener.ended()
  signal.addEventListener('abort', () => {
    Object.assign(socket, { onopen: null, onmessage: null, onclose: null, onerror: null })
    socket.close(1000)
  })

  return {
    send(frame) {
      // A closing socket takes frames without complaint, and drops them.
      if (socket.readyState !== socket.OPEN) return false
      socket.send(frame as string | Uint8Array<ArrayBuffer>)
      return true
    },
    backlog: () => socket.bufferedAmount,
    closed: new Promise((resolve) => socket.addEventListener('close', resolve)),
  }
}
