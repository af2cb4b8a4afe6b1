import type { Codec, Limits } from '../../util/clone.js'
import { decode, encode, type Frame } from '../../wire/codec.js'
import { PUSH } from '../../wire/frames.js'
import { pack } from '../../wire/msgpack.js'
import type { Entry } from '../store/store.js'

export const codecOf = (frame: Frame): Codec => (typeof frame === 'string' ? 'json' : 'msgpack')

/** A text frame that is not JSON stands for a string, so it needs quotes before it can go inside a JSON array. */
const asJson = (text: string): string => (decode(text) === text ? JSON.stringify(text) : text)

/** Makes the frame for `[...envelope, value]`, where `frame` is the encoded value. A text frame must be valid JSON. */
function wrap(envelope: unknown[], frame: Frame): Frame {
  if (typeof frame === 'string') return `${JSON.stringify(envelope).slice(0, -1)},${frame}]`
  // The null is a placeholder. It is encoded as the last byte, which the frame then overwrites.
  const head = pack([...envelope, null])
  const whole = new Uint8Array(head.length - 1 + frame.length)
  whole.set(head)
  whole.set(frame, head.length - 1)
  return whole
}

/** The frames that carry one history entry. Each form is encoded once, and then shared by all of a room's connections. */
export class FrameCache {
  readonly entry: Entry
  readonly #limits: Limits
  /** The entry's frame in the other codec than the one that it arrived in. */
  #converted?: Frame
  /** The entry's text frame, original or converted, as valid JSON. */
  #json?: string
  /** The push frames, by codec and then by their `after` cursor. */
  readonly #pushFrames: Partial<Record<Codec, Map<number, Frame>>> = {}

  constructor(entry: Entry, limits: Limits) {
    this.entry = entry
    this.#limits = limits
  }

  /**
   * The frame for a connection on the plain wire, or `undefined` if the entry is not for `recipient`. A value that
   * `codec` cannot carry, such as bytes in JSON, is left in the codec that it arrived in.
   */
  plainFrameFor(recipient: string, codec?: Codec): Frame | undefined {
    const { frame, from, to } = this.entry
    const isForRecipient = to ? to === recipient : from !== recipient
    if (frame === undefined || !isForRecipient) return undefined
    if (!codec || codec === codecOf(frame)) return frame
    try {
      this.#converted ??= encode(decode(frame), codec, this.#limits)
    } catch {
      this.#converted = frame
    }
    return this.#converted
  }

  /** Like `plainFrameFor`, but for a reliable connection. `after` is the last cursor that the connection was sent. */
  pushFrameFor(recipient: string, codec: Codec, after: number): Frame | undefined {
    let frame = this.plainFrameFor(recipient, codec)
    if (frame === undefined) return undefined
    if (typeof frame === 'string') {
      this.#json ??= asJson(frame)
      frame = this.#json
    }
    this.#pushFrames[codec] ??= new Map<number, Frame>()
    const byCursor = this.#pushFrames[codec]
    let pushFrame = byCursor.get(after)
    if (pushFrame === undefined) {
      pushFrame = wrap([PUSH, after, this.entry.cursor], frame)
      byCursor.set(after, pushFrame)
    }
    return pushFrame
  }
}
