/** Carries posts to the other members. One sender's posts arrive in order. */
export interface Bus {
  /** Works after the bus's signal has aborted too, for the last words of a page. */
  post(data: unknown): void
  /** Posts to this member as well. It arrives behind all that was already on its way here. */
  echo(data: unknown): void
}

export type OpenBus = (name: string, signal: AbortSignal, receive: (data: unknown) => void) => Bus

/** Throws where there is no BroadcastChannel. */
export const broadcastBus: OpenBus = (name, signal, receive) => {
  const channel = new BroadcastChannel(name)
  channel.onmessage = (event) => receive(event.data)
  signal.addEventListener('abort', () => channel.close())

  // A channel never hears itself, but it hears its twin.
  const echo = (data: unknown): void => {
    const twin = new BroadcastChannel(name)
    twin.postMessage(data)
    twin.close()
  }
  return { echo, post: (data) => (signal.aborted ? echo(data) : channel.postMessage(data)) }
}
