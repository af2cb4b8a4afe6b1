// The frames by which a station shows that a slow link is alive. docs/maintainers/wire.md specifies them.
import { isCount } from '../util/validate.js'
import { decode, type Frame } from './codec.js'
import { ACK, isReserved, PING, RESPONSE } from './frames.js'

/** The length of a pong that announces nothing, as JSON and as MessagePack. No other frame is decoded to find one. */
const PONG_LENGTH = { text: 51, binary: 46 }

function fieldsOf(frame: Frame): unknown[] {
  try {
    const value = decode(frame)
    return isReserved(value) ? value : []
  } catch {
    return []
  }
}

export function isPong(frame: Frame): boolean {
  if (frame.length !== PONG_LENGTH[typeof frame === 'string' ? 'text' : 'binary']) return false
  const [kind, id] = fieldsOf(frame)
  return kind === RESPONSE && id === PING
}

/** The size of the large frame that follows this one, if this is a pong or an ack that says so. Otherwise 0. */
export function announcedBytes(frame: Frame): number {
  const [kind, id, inPong, , inAck] = fieldsOf(frame)
  if (kind === ACK) return isCount(inAck) ? inAck : 0
  return kind === RESPONSE && id === PING && isCount(inPong) ? inPong : 0
}
