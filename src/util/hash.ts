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
