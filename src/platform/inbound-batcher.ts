import type { Frame } from '../wire/codec.js'
import { RESPONSE } from '../wire/frames.js'

/** A frame that comes this soon after the last was dealt with has been waiting behind it. */
const BURST_MS = 0.25
/** The most frames that are held back, and the most of their bytes. */
export const BATCH_FRAMES = 500
const GATHERED_BYTES = 2 ** 16

/** A response names its kind this near its start, in either codec and on either wire. */
const HEAD = 96

/** The code that awaits a response runs only once the task is over, and must come before any later message. */
function mayBeResponse(frame: Frame): boolean {
  const head = frame.slice(0, HEAD)
  return (typeof head === 'string' ? head : String.fromCharCode.apply(0, head as never)).includes(RESPONSE)
}

export interface InboundBatcher {
  add(frame: Frame): void
  /** Hands on what is held back, if anything is. */
  flush(): void
  /** Calls `then` now if nothing is held back, or else a task after it is handed on. */
  end(then: () => void): void
}

/**
 * A socket raises each frame in a task of its own, and to post each to the other tabs is most of the cost of a burst. So
 * this hands on a lone frame at once, and gathers those that follow hard on it until a task has passed with no more. That
 * task is a port's message, which a hidden tab does not delay as it does a timer.
 */
export function inboundBatcher(
  signal: AbortSignal,
  take: (frames: Frame[]) => void,
  clock: Pick<Performance, 'now'> = performance,
): InboundBatcher {
  let held: Frame[] = []
  let bytes = 0
  let takenAt = -1
  /** How many were held when the task on its way was posted. 0 if there is none. */
  let seen = 0
  let ports: MessageChannel | undefined
  let ending: (() => void) | undefined

  const flush = (): void => {
    const frames = held
    held = []
    bytes = 0
    if (frames.length && !signal.aborted) take(frames)
    takenAt = clock.now()
  }

  const wait = (): void => {
    seen = held.length
    ports ??= new MessageChannel()
    ports.port1.onmessage = () => {
      if (held.length > seen) return wait()
      if (ending && !held.length) return ending()
      seen = 0
      flush()
      if (ending) wait()
    }
    ports.port2.postMessage(0)
  }

  const add = (frame: Frame): void => {
    const isLone = !seen && clock.now() - takenAt > BURST_MS
    const isFull = held.push(frame) >= BATCH_FRAMES || (bytes += frame.length) > GATHERED_BYTES
    if (isLone || isFull || mayBeResponse(frame)) flush()
    else if (!seen) wait()
  }

  signal.addEventListener('abort', () => ports?.port1.close())
  return { add, flush, end: (then) => (held.length ? (ending ??= then) : then()) }
}
