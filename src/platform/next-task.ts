import { runtime } from '../util/runtime.js'

/** Calls `callback` in a task of its own. That is a message on a port, which a hidden tab does not delay as it does a timer. */
export function nextTask(signal: AbortSignal, callback: () => void): void {
  if (!globalThis.MessageChannel || signal.aborted) return runtime.after(0, signal, callback)
  const { port1, port2 } = new MessageChannel()
  const close = (): void => {
    signal.removeEventListener('abort', close)
    port1.close()
    port2.close()
  }
  signal.addEventListener('abort', close)
  port1.onmessage = () => {
    close()
    callback()
  }
  port2.postMessage(0)
}
