/** Whether this is Node, Deno or Bun, with no DOM. A browser's worker has no `process`. */
export const isServerSide = (): boolean =>
  !globalThis.document &&
  !!(globalThis as { process?: { versions?: { node?: string } } }).process?.versions?.node

/**
 * Whether a client that has an address may be made only because a server renders a page. A program that has put a
 * WebSocket into a Node that has none means to connect.
 */
export const isRenderingOnServer = (): boolean =>
  isServerSide() && (!globalThis.WebSocket || !!globalThis.navigator?.userAgent)
