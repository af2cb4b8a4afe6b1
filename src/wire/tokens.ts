// How a station asks for tokens, and refuses users. docs/maintainers/wire.md specifies it.
import { REASON } from './frames.js'

/** The close code for a missing, bad or expired login. It is HTTP's 401, among the codes that applications may use. */
export const UNAUTHORIZED = 4401
/** The close code for a user who may not enter the room. */
export const FORBIDDEN_ROOM = 4403

export const isLoginCode = (code: unknown): code is number => code === UNAUTHORIZED || code === FORBIDDEN_ROOM

/** Whether a close is our station's refusal of a user. Other servers use the same codes for their own purposes. */
export const isLoginRefusal = (code: number, reason: string): boolean =>
  isLoginCode(code) && reason.startsWith(REASON)

/** A client that can renew its token has this in its query. No other is sent the two frames below. */
export const CAN_RENEW = 'station-client=renew'

const TOKEN_HEAD = '["station-client-token","'
const TOKEN_TAIL = '"]'

/** These are text frames under any codec. A token holds nothing that JSON would escape. */
export const tokenFrame = (text: string): string => TOKEN_HEAD + text + TOKEN_TAIL
export const TOKEN_ACCEPTED = /* @__PURE__ */ tokenFrame('accepted')
export const TOKEN_WANTED = /* @__PURE__ */ tokenFrame('wanted')

export const tokenIn = (frame: unknown): string | undefined =>
  typeof frame === 'string' && frame.startsWith(TOKEN_HEAD)
    ? frame.slice(TOKEN_HEAD.length, -TOKEN_TAIL.length)
    : undefined
