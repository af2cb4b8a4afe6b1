const tags = new Set(['station-client'])

/**
 * Raised on the document when a client with `bind` comes, goes or changes. It is an event, and not a call, because the
 * bindings may be in another script than the client.
 */
export const BIND_CHANGE = 'station-client-bindchange'

/** The callbacks of all the elements that are waiting for a client. */
export const waitingForClient = new Set<() => void>()

/** Has every waiting element search again. */
export function notifyWaiting(): void {
  for (const notify of [...waitingForClient]) notify()
}

/** Lets other elements find a client that was defined under another tag. */
export function addClientTag(tag: string): void {
  tags.add(tag)
  notifyWaiting()
}

export const clientSelector = (): string => [...tags].map((tag) => CSS.escape(tag)).join()
