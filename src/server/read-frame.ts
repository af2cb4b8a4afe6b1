import { decode, type Frame } from '../upstream/codec.js'
import type { Limits } from '../upstream/copy-value.js'
import { excess, REQUEST, unwrap } from '../upstream/wire.js'

/** Reads a frame from a client, which is a request if it has an id. Throws `bad-frame` or `too-large`. */
export function readFrame(frame: Frame, limits: Limits): { id?: string; message: unknown } {
  // A request's envelope is one more level.
  const read = unwrap(decode(frame, limits.maxDepth + 1), REQUEST)
  const error = excess(frame, read.message, limits)
  if (error) throw error
  return read
}
