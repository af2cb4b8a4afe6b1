const FNV_OFFSET_BASIS = 0xcbf29ce484222325n
const FNV_PRIME = 0x100000001b3n

/**
 * The 64-bit FNV-1a hash of bytes or character codes. A group key holds the address and so perhaps a token, so stored data is
 * named by this instead. It must therefore never change.
 */
export function hashOf(codes: Iterable<number>): bigint {
  let hash = FNV_OFFSET_BASIS
  for (const code of codes) hash = BigInt.asUintN(64, (hash ^ BigInt(code)) * FNV_PRIME)
  return hash
}

/** A quick 32-bit hash of a text, by FNV-1a's steps from 0. Other releases compute it too, so it must never change. */
export function shortHashOf(text: string): number {
  let hash = 0
  for (const character of text) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193)
  return hash >>> 0
}

/** `hashOf` for a text's UTF-8 bytes, in hex. */
export const hexHashOf = (text: string): string => hashOf(new TextEncoder().encode(text)).toString(16)
