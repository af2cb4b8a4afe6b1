import { withTimeout } from '../with-timeout.js'

/** How long the first bare ping waits for the client to say what it was. */
const ANSWER_MS = 1000

/**
 * Tells a plain client's heartbeat from its messages. The client cannot know whose server it has reached, so its heartbeat
 * sends the ordinary message `ping`, which a page may also relay. The station answers a connection's first with a pong,
 * and holds it back. A client that knows the pong says whether that was its heartbeat, and from then on sends the wire's own
 * ping. If the client says nothing, the message goes on to the room.
 */
export class PlainPings {
  /** Whether the client is known to have a heartbeat, and so needs signs of life while a large frame is on its way. */
  hasHeartbeat = false
  #hasAsked = false
  #onAnswer?: (wasHeartbeat: boolean) => void

  /** For the connection's first bare ping, resolves with whether it was the heartbeat's. Any later one is a message. */
  onBarePing(): Promise<boolean> | undefined {
    if (this.#hasAsked) return undefined
    this.#hasAsked = true
    const answer = new Promise<boolean>((resolve) => {
      this.#onAnswer = resolve
    })
    return withTimeout(ANSWER_MS, 'The answer to a pong', answer).catch(() => false)
  }

  onAnswer(wasHeartbeat: boolean): void {
    this.hasHeartbeat ||= wasHeartbeat
    this.#onAnswer?.(wasHeartbeat)
  }
}
