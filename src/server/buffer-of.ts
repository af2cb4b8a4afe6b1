import type { Frame } from '../wire/codec.js'

/** A frame's bytes, as `ws` and Redis take them. A binary frame is not copied. */
export const bufferOf = (frame: Frame): Buffer =>
  typeof frame === 'string' ? Buffer.from(frame) : Buffer.from(frame.buffer, frame.byteOffset, frame.length)
