import { LARGE_FRAME_BYTES } from '../../util/slow-link.js'
import type { Frame } from '../../wire/codec.js'

export const isLarge = (frame: Frame): boolean => frame.length >= LARGE_FRAME_BYTES

const bytesOf = (piece: Frame): Uint8Array =>
  typeof piece === 'string' ? new TextEncoder().encode(piece) : piece

/** A large frame, as the pieces that make it up. The frames of many connections may share a piece, which is never copied. */
export class LargeFrame {
  readonly isText: boolean
  readonly pieces: Uint8Array[]
  /** In bytes. */
  readonly length: number

  constructor(pieces: Frame[], isText = typeof pieces[0] === 'string') {
    this.isText = isText
    this.pieces = pieces.map(bytesOf)
    this.length = this.pieces.reduce((sum, piece) => sum + piece.length, 0)
  }

  /** This frame with something before it and after it. */
  between(head: Frame, tail: Frame): LargeFrame {
    return new LargeFrame([head, ...this.pieces, tail], this.isText)
  }
}
