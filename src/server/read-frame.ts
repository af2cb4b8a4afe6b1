import { StationError } from '../station-error.js'
import { decode, type Frame } from '../upstream/codec.js'
import type { Limits } from '../upstream/copy-value.js'
import { excess, REQUEST, unwrap } from '../upstream/wire.js'
import { isWholeMsgpack } from './scan-msgpack.js'

/** Reads a frame from a client, which is a request if it has an id. Throws `bad-frame` or `too-large`. */
export function readFrame(frame: Frame, limits: Limits): { id?: string; message: unknown } {
  // A request's envelope is one more level.
  if (typeof frame !== 'string' && !isWholeMsgpack(frame, limits.maxDepth + 1))
    throw new StationError(
      'bad-frame',
      'A frame is empty, damaged or too deep. Send one MessagePack value in each.',
    )
  const read = unwrap(decode(frame), REQUEST)
  const error = excess(frame, read.message, limits)
  if (error) throw error
  return read
}
