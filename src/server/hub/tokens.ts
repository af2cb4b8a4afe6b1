import { createHash } from 'node:crypto'
import type { JWTPayload } from 'jose'
import { FORBIDDEN_ROOM, UNAUTHORIZED } from '../../wire/tokens.js'
import { pathsOf } from '../rooms/room-names.js'
import { userIdOf } from '../rooms/users.js'
import type { Directory } from '../store/store.js'

/** A token that admits its user to a room. */
export interface Admission {
  userId: string
  claims: JWTPayload
  /** By the system's clock, as the token's own times are. */
  expiresAt: number
  /** Names the token in the list of revoked ones. */
  digest: string
}

/** Why a user is not admitted. The page is told both. */
export interface Refusal {
  code: number
  text: string
}

export type TokenVerifier = (token: string | null, room: string) => Promise<Admission | Refusal>

const unauthorized = (text: string): Refusal => ({ code: UNAUTHORIZED, text })

export const REVOKED = unauthorized('The token has been revoked.')

function explain(error: unknown): string {
  const { code, claim } = error as { code?: string; claim?: string }
  if (code === 'ERR_JWT_EXPIRED') return 'The token has expired.'
  if (code === 'ERR_JWS_SIGNATURE_VERIFICATION_FAILED')
    return "The token is not signed with the station's secret."
  if (code === 'ERR_JWT_CLAIM_VALIDATION_FAILED') return `The token's ${claim} is missing or not valid.`
  return 'The token is no JWT that is signed with HS256.'
}

/** A `exp` beyond this, in the year 5138, was given in milliseconds. */
const LATEST_EXP = 1e11

/** Makes the check of tokens. It rejects only if the directory cannot be reached. */
export function createTokenVerifier(secret: string, directory: Directory): TokenVerifier {
  const key = new TextEncoder().encode(secret)
  // The package is an ES module, which the CommonJS build can only load this way.
  const jose = import('jose')
  return async (token, room) => {
    if (!token) return unauthorized('The station needs a token. Give the tag a token-url.')
    const { jwtVerify } = await jose
    let claims: JWTPayload
    try {
      claims = (await jwtVerify(token, key, { algorithms: ['HS256'], requiredClaims: ['sub', 'exp'] }))
        .payload
    } catch (error) {
      return unauthorized(explain(error))
    }
    const { sub, exp = 0, rooms } = claims
    const userId = typeof sub === 'object' ? undefined : userIdOf(sub)
    if (!userId) return unauthorized("The token's sub must be the user's id.")
    if (typeof sub === 'number' && !Number.isSafeInteger(sub))
      return unauthorized("The token's sub is too large for a number. Make it a string.")
    if (exp > LATEST_EXP) return unauthorized("The token's exp must be in seconds, not milliseconds.")
    if (!Array.isArray(rooms))
      return { code: FORBIDDEN_ROOM, text: "The token's rooms must be a list of paths." }
    if (!rooms.some((path) => typeof path === 'string' && pathsOf(path).includes(room)))
      return { code: FORBIDDEN_ROOM, text: "This room is not among the token's rooms." }
    // One signature can be spelt in several ways, so only the signed part names the token.
    const digest = createHash('sha256')
      .update(token.slice(0, token.lastIndexOf('.')))
      .digest('base64url')
    if (await directory.isRevoked(digest)) return REVOKED
    return { userId, claims, expiresAt: exp * 1000, digest }
  }
}
