import type { Codec, Limits } from '../../util/clone.js'
import { decode, encode, type Frame } from '../../wire/codec.js'
import { PUSH } from '../../wire/frames.js'
import { pack } from '../../wire/msgpack.js'
import type { Entry } from '../store/store.js'
import { isLarge, LargeFrame } from './large-frame.js'

export const codecOf = (frame: Frame): Codec => (typeof frame === 'string' ? 'json' : 'msgpack')

/** A text frame that is not JSON stands for a string, so it needs quotes before it can go inside a JSON array. */
const asJson = (text: string): string => (decode(text) === text ? JSON.stringify(text) : text)

/** What comes before and after an encoded value, to make `[...envelope, value]` in the same codec. */
function bracketsFor(envelope: unknown[], isText: boolean): [head: Frame, tail: Frame] {
  if (isText) return [`${JSON.stringify(envelope).slice(0, -1)},`, ']']
  // The null is a placeholder for the value. It is encoded as the last byte.
  return [pack([...envelope, null]).subarray(0, -1), '']
}

/** Makes the frame for `[...envelope, value]`, where `frame` is the encoded value. A text frame must be valid JSON. */
function wrap(envelope: unknown[], frame: Frame): Frame {
  const [head, tail] = bracketsFor(envelope, typeof frame === 'string')
  if (typeof frame === 'string') return [head, frame, tail].join('')
  const whole = new Uint8Array(head.length + frame.length)
  whole.set(head as Uint8Array)
  whole.set(frame, head.length)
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
  /** The bytes of each large form of the entry. */
  #large?: Map<Frame, LargeFrame>
  /** The small push frames, by codec and then by their `after` cursor. */
  readonly #pushFrames: Partial<Record<Codec, Map<number, Frame>>> = {}

  constructor(entry: Entry, limits: Limits) {
    this.entry = entry
    this.#limits = limits
  }

  /** The frame for a connection on the plain wire, or `undefined` if the entry is not for `recipient`. */
  plainFrameFor(recipient: string, codec?: Codec): Frame | LargeFrame | undefined {
    const frame = this.#messageFor(recipient, codec)
    return frame !== undefined && isLarge(frame) ? this.#shared(frame) : frame
  }

  #shared(frame: Frame): LargeFrame {
    this.#large ??= new Map()
    const large = this.#large.get(frame) ?? new LargeFrame([frame])
    this.#large.set(frame, large)
    return large
  }

  /** A value that `codec` cannot carry, such as bytes in JSON, is left in the codec that it arrived in. */
  #messageFor(recipient: string, codec?: Codec): Frame | undefined {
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
  pushFrameFor(recipient: string, codec: Codec, after: number): Frame | LargeFrame | undefined {
    let frame = this.#messageFor(recipient, codec)
    if (frame === undefined) return undefined
    if (typeof frame === 'string') {
      this.#json ??= asJson(frame)
      frame = this.#json
    }
    const envelope = [PUSH, after, this.entry.cursor]
    // Each connection may have another `after`, so a large message gets an envelope around it rather than a copy in one.
    if (isLarge(frame))
      return this.#shared(frame).between(...bracketsFor(envelope, typeof frame === 'string'))
    this.#pushFrames[codec] ??= new Map<number, Frame>()
    const byCursor = this.#pushFrames[codec]
    let pushFrame = byCursor.get(after)
    if (pushFrame === undefined) {
      pushFrame = wrap(envelope, frame)
      byCursor.set(after, pushFrame)
    }
    return pushFrame
  }
}
