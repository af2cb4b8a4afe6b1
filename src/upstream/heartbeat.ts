import { defaults, type Settings } from '../options.js'
import type { Socket } from '../platform/transport.js'
import { LARGE_FRAME_BYTES, transferMs } from '../util/slow-link.js'
import { sizeOf } from '../util/text.js'
import type { Clock } from '../util/timer.js'
import type { Frame } from '../wire/codec.js'
import { frameOf, isStandard } from '../wire/dialect.js'
import { DEFAULT_PING, PING } from '../wire/frames.js'
import { announcedBytes, isPong } from '../wire/signs-of-life.js'
import type { LeaseCheck } from './lease-check.js'

export interface HeartbeatDeps {
  socket: Socket
  settings: () => Settings
  clock: Clock
  lease: LeaseCheck
  /**
   * How many sockets in a row have been abandoned before they answered a ping. Each doubles the patience of the next, as
   * the server may begin every connection with a frame that takes longer than the interval.
   */
  silentSockets: { count: number }
  /** The link is taken for dead. */
  onSilent: () => void
}

/**
 * Tells a dead link from a slow one, for one socket. A ping that gets no answer may be stuck behind a large frame, in
 * either direction, and a browser shows nothing of a frame's progress. So a silence is excused for as long as a known
 * large frame may take. It counts beats rather than time, so a hidden tab's late timer does not make it any stricter.
 */
export class Heartbeat {
  readonly #deps: HeartbeatDeps
  /** Whether the server is known to be a station, which sends signs of life while a large frame reaches it. */
  #isStation: boolean
  /** The last frame that arrived, if it is small. It may announce a large one. */
  #lastFrame?: Frame
  /** How long the large frames that were sent may still take to arrive. */
  #uploadMs = 0
  #unansweredPings = 0
  #hasPinged = false
  #backlogAtPing = 0

  constructor(deps: HeartbeatDeps) {
    this.#deps = deps
    this.#isStation = deps.settings().reliable
  }

  /** How long the frame that the station has announced may take, or 0 if it has announced none. */
  get downloadMs(): number {
    const bytes = this.#lastFrame === undefined ? 0 : announcedBytes(this.#lastFrame)
    return transferMs(Math.min(bytes, this.#deps.settings().maxMessageBytes))
  }

  /** Pings until `signal` aborts, if the settings ask for that. */
  start(signal: AbortSignal): void {
    this.#unansweredPings = 0
    if (this.#deps.settings().heartbeat) this.#scheduleBeat(signal)
  }

  onSending(frame: Frame): void {
    if (frame.length < LARGE_FRAME_BYTES || this.#isStation) return
    const { heartbeat, maxMessageBytes } = this.#deps.settings()
    // The writer waits for its socket to drain, so little more than one message is ever on its way.
    if (heartbeat)
      this.#uploadMs = Math.min(this.#uploadMs + transferMs(sizeOf(frame)), transferMs(2 * maxMessageBytes))
  }

  /** A message that a transport has decoded itself has no frame. */
  onFrame(frame: Frame = ''): void {
    if (this.#unansweredPings) this.#deps.silentSockets.count = 0
    this.#unansweredPings = 0
    this.#lastFrame = frame.length < LARGE_FRAME_BYTES ? frame : undefined
    if (this.#isStation || !isStandard(this.#deps.settings().codec) || !isPong(frame)) return
    // The station is holding a message `ping` back, until it hears whether that was the heartbeat's or the page's.
    this.#isStation = true
    this.#send([PING, this.#hasPinged && this.#deps.settings().ping === DEFAULT_PING])
  }

  #scheduleBeat(signal: AbortSignal): void {
    const { clock, settings, lease } = this.#deps
    // The renewal's round trip also lets a page that was paused read the answer first.
    clock.after(settings().heartbeat, signal, () => lease.renew(() => this.#beat(signal)))
  }

  #beat(signal: AbortSignal): void {
    const { socket, settings, silentSockets, onSilent } = this.#deps
    const { heartbeat, ping } = settings()
    if (signal.aborted) return
    // While the backlog shrinks, the link is alive.
    if (this.#unansweredPings && socket.backlog() < this.#backlogAtPing) this.#unansweredPings = 0
    if (this.#unansweredPings && !this.#isSilenceExcused) {
      silentSockets.count++
      return onSilent()
    }
    // An answer is due one interval after the upload has ended.
    this.#unansweredPings = this.#uploadMs > 0 ? 0 : this.#unansweredPings + 1
    this.#uploadMs = this.#isStation ? 0 : Math.max(0, this.#uploadMs - heartbeat)
    this.#backlogAtPing = socket.backlog()
    this.#hasPinged = true
    this.#send(this.#isStation && ping === DEFAULT_PING ? [PING] : ping)
    this.#scheduleBeat(signal)
  }

  get #isSilenceExcused(): boolean {
    const { settings, silentSockets } = this.#deps
    const { heartbeat, maxMessageBytes } = settings()
    const patienceMs = Math.min(heartbeat * (2 ** silentSockets.count - 1), transferMs(maxMessageBytes))
    return (this.#unansweredPings - 1) * heartbeat < Math.max(patienceMs, this.downloadMs)
  }

  #send(message: unknown): void {
    const settings = this.#deps.settings()
    this.#deps.socket.send(
      frameOf(message, message === settings.ping ? settings : { ...defaults, codec: settings.codec }),
    )
  }
}
