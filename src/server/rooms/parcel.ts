import type { Codec, Limits } from '../../util/clone.js'
import { decode, encode, type Frame } from '../../wire/codec.js'
import { PUSH } from '../../wire/frames.js'
import { pack } from '../../wire/msgpack.js'
import type { Entry } from '../store/store.js'

export const codecOf = (frame: Frame): Codec => (typeof frame === 'string' ? 'json' : 'msgpack')

/** Text that is not JSON stands for a string. */
const asJson = (text: string): string => (decode(text) === text ? JSON.stringify(text) : text)

/** Makes the frame of the array of `envelope` and what `frame` holds, without encoding that again. Text must be JSON. */
function wrap(envelope: unknown[], frame: Frame): Frame {
  if (typeof frame === 'string') return `${JSON.stringify(envelope).slice(0, -1)},${frame}]`
  // The last byte stands for the null, whose place the frame takes.
  const head = pack([...envelope, null])
  const whole = new Uint8Array(head.length - 1 + frame.length)
  whole.set(head)
  whole.set(frame, head.length - 1)
  return whole
}

/** An entry on its way to a room's connections. Each form of its frame is made once for all of them. */
export class Parcel {
  readonly entry: Entry
  readonly #limits: Limits
  #converted?: Frame
  /** Its one text frame, as it came or converted, in the form that an envelope can hold. */
  #json?: string
  readonly #pushes: Partial<Record<Codec, Map<number, Frame>>> = {}

  constructor(entry: Entry, limits: Limits) {
    this.entry = entry
    this.#limits = limits
  }

  /** Its frame for `reader`, if it has one. What the codec cannot carry, such as bytes in JSON, goes as it came. */
  plain(reader: string, codec?: Codec): Frame | undefined {
    const { frame, from, to } = this.entry
    if (frame === undefined || (to ? to !== reader : from === reader)) return
    if (!codec || codec === codecOf(frame)) return frame
    try {
      return (this.#converted ??= encode(decode(frame), codec, this.#limits))
    } catch {
      return (this.#converted = frame)
    }
  }

  /** The same for a reliable reader, which was last told of the cursor `after`. */
  push(reader: string, codec: Codec, after: number): Frame | undefined {
    const frame = this.plain(reader, codec)
    if (frame === undefined) return
    const pushes = (this.#pushes[codec] ??= new Map<number, Frame>())
    const held = typeof frame === 'string' ? (this.#json ??= asJson(frame)) : frame
    let push = pushes.get(after)
    if (push === undefined) pushes.set(after, (push = wrap([PUSH, after, this.entry.cursor], held)))
    return push
  }
}
