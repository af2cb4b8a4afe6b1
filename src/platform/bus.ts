import { errorOf, type Report } from '../errors.js'
import { unlessAborted } from '../util/abort.js'

/** Stands in for BroadcastChannel. */
export interface Bus {
  /** Shown as `mechanism.bus`. Members on buses of different names are in different groups. */
  name: string
  /** Set it if all who hear this bus share Web Locks, as the pages of one origin in one browser do. */
  locks?: boolean
  /**
   * Listens on `channel` until `signal` aborts, and returns the function that posts there, which must work after that too. A copy of each post
   * goes to every listener of the channel, the sender too, in one order for all.
   */
  open(channel: string, signal: AbortSignal, receive: (post: unknown) => void): (post: unknown) => void
  /** Throws for a message that this bus cannot carry, so that its sender is told. */
  check?(message: unknown): void
}

/** Carries posts to the other members. One sender's posts arrive in order. */
export interface BusEnd {
  /** Still works after the bus's signal has aborted, for a closing page's last messages. */
  post(data: unknown): void
  /** Posts to this member as well. The echo arrives behind all that was already on its way here. */
  echo(data: unknown): void
}

export type OpenBus = (name: string, signal: AbortSignal, receive: (data: unknown) => void) => BusEnd

/** Throws where there is no BroadcastChannel. */
export const broadcastBus: OpenBus = (name, signal, receive) => {
  const channel = new BroadcastChannel(name)
  channel.onmessage = (event) => receive(event.data)
  signal.addEventListener('abort', () => channel.close())

  // A channel never hears its own posts, but it hears those of another with the same name.
  const echo = (data: unknown): void => {
    const twin = new BroadcastChannel(name)
    twin.postMessage(data)
    twin.close()
  }
  return { echo, post: (data) => (signal.aborted ? echo(data) : channel.postMessage(data)) }
}

/** Opens the user's bus. That may throw at any point, which must not leave the engine halfway through a step. */
export const guardedBus =
  (bus: Bus, report: Report): OpenBus =>
  (name, signal, receive) => {
    const reportFailure = (cause: unknown): void =>
      report(
        errorOf('interrupted', 'bus-failed', 'The bus threw, so other members may miss messages.', { cause }),
      )
    try {
      // An event emitter may call back during a post, in the middle of one of the engine's steps, so receiving is deferred.
      const send = bus.open(name, signal, (post) =>
        queueMicrotask(unlessAborted(signal, () => receive(post))),
      )
      const post = (data: unknown): void => {
        try {
          send(data)
        } catch (error) {
          reportFailure(error)
        }
      }
      return { post, echo: post }
    } catch (error) {
      reportFailure(error)
      throw error
    }
  }
