/** White space, zero-width spaces, and straight or curly quotes around pasted text. */
const WRAPPING = /^[\s\u200b"'`\u2018-\u201e]+|[\s\u200b"'`\u2018-\u201e]+$/g

/** The pasted address without its wrapping. An empty one means that there is no station. */
export function cleanUrl(url: string | URL | null | undefined): string {
  return String(url ?? '').replace(WRAPPING, '')
}

/** An address without its query, fragment and user part, which may hold secrets. */
export const withoutSecrets = (url: string): string => url.replace(/[?#].*/s, '').replace(/[^/]*@/, '')

/** The message of a thrown value, made safe to log: it may quote an address whose query or user part holds a token. */
export function describeError(cause: unknown): string {
  const text = (cause as Error | undefined)?.message ?? cause
  return typeof text === 'string' ? text.replace(/[?#]\S.*|[^\s/]+@/gs, '') : 'it threw'
}

/** The size in bytes, with text counted as UTF-8. */
export function sizeOf(frame: string | Uint8Array): number {
  return (typeof frame === 'string' ? new TextEncoder().encode(frame) : frame).length
}
