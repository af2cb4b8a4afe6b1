/** White space, zero-width spaces, and straight or curly quotes around pasted text. */
const WRAPPING = /^[\s\u200b"'`\u2018-\u201e]+|[\s\u200b"'`\u2018-\u201e]+$/g

/** The pasted address without its wrapping. An empty one means that there is no station. */
export function cleanUrl(url: string | URL | null | undefined): string {
  return String(url ?? '').replace(WRAPPING, '')
}

/** The query and the part before an `@` may hold secrets. */
export const withoutSecrets = (url: string): string => url.replace(/[?#].*/s, '').replace(/[^/]*@/, '')

/** The user's own error may quote an address, whose query, fragment or user part may hold a token. */
export function describeError(cause: unknown): string {
  const text = (cause as Error | undefined)?.message ?? cause
  return typeof text === 'string' ? text.replace(/[?#]\S.*|[^\s/]+@/gs, '') : 'it threw'
}

export function sizeOf(frame: string | Uint8Array): number {
  return (typeof frame === 'string' ? new TextEncoder().encode(frame) : frame).length
}
