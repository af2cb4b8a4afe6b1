import type { Codec, Limits } from '../../util/clone.js'
import { wouldBeRounded } from '../../wire/big-integers.js'
import { decode, encode, type Frame } from '../../wire/codec.js'
import { PUSH, RESPONSE } from '../../wire/frames.js'
import { RETAINED, type RetainedMark } from '../../wire/retained.js'
import type { Entry } from '../store/store.js'
import { isLarge, LargeFrame } from './large-frame.js'
import { bracketsFor, withField, wrap } from './splice.js'

export const codecOf = (frame: Frame): Codec => (typeof frame === 'string' ? 'json' : 'msgpack')

/** A text frame that is not JSON stands for a string, so it needs quotes before it can go inside a JSON array. */
const asJson = (text: string): string => (decode(text) === text ? JSON.stringify(text) : text)

function refuseRounding(integer: bigint): number {
  if (wouldBeRounded(integer)) throw new RangeError('The integer would be rounded.')
  return Number(integer)
}

/** Who reads an entry. */
export interface Recipient {
  /** The connection's id or, on the reliable wire, the session's. */
  id: string
  /** `addressOf` the connection's user, if it has one. */
  address?: string
}

/** An entry, or a retained message that is sent outside the room's history. */
export interface Sendable extends Entry {
  isReplay?: boolean
}

/** The frames that carry one history entry. Each form is encoded once, and then shared by all of a room's connections. */
export class FrameCache {
  readonly entry: Sendable
  readonly #limits: Limits
  /** The entry's frame in the other codec than the one that it arrived in. */
  #converted?: Frame
  /** Each form of a retained entry, with its mark. */
  #marked?: Map<Frame, Frame>
  /** The entry's text frame, original or converted, as valid JSON. */
  #json?: string
  /** The bytes of each large form of the entry. */
  #large?: Map<Frame, LargeFrame>
  /** The small push frames, by codec and then by their `after` cursor. */
  readonly #pushFrames: Partial<Record<Codec, Map<number, Frame>>> = {}

  constructor(entry: Sendable, limits: Limits) {
    this.entry = entry
    this.#limits = limits
  }

  /** The frame for a connection on the plain wire, or `undefined` if the entry is not for `recipient`. */
  plainFrameFor(recipient: Recipient, codec?: Codec): Frame | LargeFrame | undefined {
    const frame = this.#messageFor(recipient, codec)
    return frame !== undefined && isLarge(frame) ? this.#shared(frame) : frame
  }

  /** Like `plainFrameFor`, but for a reliable connection. `after` is the last cursor that the connection was sent. */
  pushFrameFor(recipient: Recipient, codec: Codec, after: number): Frame | LargeFrame | undefined {
    const { cursor, isReplay, retained, from } = this.entry
    let frame = this.#messageFor(recipient, codec)
    if (frame === undefined) return undefined
    if (typeof frame === 'string' && !retained) {
      this.#json ??= asJson(frame)
      frame = this.#json
    }
    const envelope = [PUSH, after, isReplay ? after : cursor]
    // Each connection may have another `after`, so a large message gets an envelope around it rather than a copy in one.
    if (isLarge(frame))
      return this.#shared(frame).between(...bracketsFor(envelope, typeof frame === 'string'))
    if (isReplay || (retained && from === recipient.id)) return wrap(envelope, frame)
    this.#pushFrames[codec] ??= new Map<number, Frame>()
    const byCursor = this.#pushFrames[codec]
    let pushFrame = byCursor.get(after)
    if (pushFrame === undefined) {
      pushFrame = wrap(envelope, frame)
      byCursor.set(after, pushFrame)
    }
    return pushFrame
  }

  #shared(frame: Frame): LargeFrame {
    this.#large ??= new Map()
    const large = this.#large.get(frame) ?? new LargeFrame([frame])
    this.#large.set(frame, large)
    return large
  }

  #messageFor({ id, address }: Recipient, codec?: Codec): Frame | undefined {
    const { frame, from, to, retained } = this.entry
    const isForRecipient = to ? to === id || to === address : from !== id || !!retained
    if (frame === undefined || !isForRecipient) return undefined
    const message = !codec || codec === codecOf(frame) ? frame : this.#convert(frame, codec)
    if (!retained) return message
    // The sender's group is told the id of its own message, so that it does not show the message again from a replay.
    if (from === id) return this.#mark(message, { isOwn: true })
    this.#marked ??= new Map()
    const marked = this.#marked.get(message) ?? this.#mark(message, { isOwn: false })
    this.#marked.set(message, marked)
    return marked
  }

  /** A value that `codec` cannot carry, such as bytes in JSON or a 64-bit id, is left in the codec that it arrived in. */
  #convert(frame: Frame, codec: Codec): Frame {
    try {
      if (this.#converted !== undefined) return this.#converted
      const value = decode(frame, undefined, refuseRounding)
      // A text frame that could not be parsed comes back as itself. That is right only if it is no JSON.
      const isUnread = value === frame && decode(frame) !== frame
      this.#converted = isUnread ? frame : encode(value, codec, this.#limits)
    } catch {
      this.#converted = frame
    }
    return this.#converted
  }

  #mark(message: Frame, { isOwn }: { isOwn: boolean }): Frame {
    const { cursor: id, retained, isReplay } = this.entry
    const { series = 0, count = 1, sent, pool } = retained ?? {}
    const mark: RetainedMark = { id, series, count }
    if (isReplay) mark.replay = true
    if (sent !== undefined && (isReplay || isOwn)) mark.sent = sent
    const marked = withField(message, RETAINED, mark)
    const isHidden = isOwn || (isReplay && pool === 'cleared')
    return isHidden ? wrap([RESPONSE, RETAINED], marked) : marked
  }
}
