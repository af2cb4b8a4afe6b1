// What the two HTTP transports, server-sent events and polling, have in common.
import type { Frame } from '../../options.js'
import { AbortScopes } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { transferMs } from '../../util/slow-link.js'
import { cleanUrl } from '../../util/text.js'
import { duration, flag, LONGEST_MS, type Rule } from '../../util/validate.js'

export interface HttpOptions {
  /** Where messages for the station are posted. The feed's own address by default. */
  postUrl?: string | URL
  /** Send cookies to another origin too. */
  withCredentials?: boolean
  /** How long a request may make no progress. 30 s by default. */
  timeoutMs?: number
  /** Headers for every request, or a function that gives them each time, as for a token. */
  headers?: HeadersInit | (() => HeadersInit | Promise<HeadersInit>)
}

const DEFAULT_TIMEOUT_MS = 30_000
/** WebSocket close codes from here up are free for applications to use. */
const APPLICATION_CLOSE_CODES = 4000

function areHeaders(value: unknown): boolean {
  try {
    return !!new Headers(value as HeadersInit)
  } catch {
    return false
  }
}

export const httpRules: Record<keyof HttpOptions, Rule> = {
  postUrl: [
    (value: unknown): boolean => (typeof value === 'string' || value instanceof URL) && !!cleanUrl(value),
    'an address',
  ],
  withCredentials: flag,
  timeoutMs: duration,
  headers: [
    (value: unknown): boolean => typeof value === 'function' || areHeaders(value),
    'headers, or a function that returns them',
  ],
}

export const toHttp = (url: string): string => url.replace(/^ws/, 'http')

/** The cookies and headers of a request: the transport's `own`, and the user's `given` ones. */
export function requestInitWith(
  { withCredentials }: HttpOptions,
  own: Record<string, string>,
  given?: HeadersInit,
): RequestInit {
  const headers = new Headers(own)
  new Headers(given).forEach((value, name) => headers.set(name, value))
  return { headers, credentials: withCredentials ? 'include' : 'same-origin' }
}

export const headersOf = ({ headers }: HttpOptions): HeadersInit | Promise<HeadersInit> | undefined =>
  typeof headers === 'function' ? headers() : headers

export const requestInitOf = async (
  options: HttpOptions,
  own: Record<string, string> = {},
): Promise<RequestInit> => requestInitWith(options, own, await headersOf(options))

/** Turns an HTTP status into a close code, such as 401 into 4401, so that `finalCodes` can name it. */
export const closeCodeOf = ({ status }: Response): number => APPLICATION_CLOSE_CODES + status

/**
 * Aborts `request` once it has made no progress for `timeoutMs`. A browser does not show the progress of an upload, so
 * that gets as long as it may take on a slow link. Returns the function to call when a part of the response arrives.
 */
export function abortWhenStalled(
  request: AbortController,
  { timeoutMs = DEFAULT_TIMEOUT_MS }: HttpOptions,
  uploadBytes = 0,
): () => void {
  const waits = new AbortScopes(request.signal)
  const wait = (ms: number): void =>
    runtime.after(Math.min(ms, LONGEST_MS), waits.next(), () => request.abort())
  wait(timeoutMs + transferMs(uploadBytes))
  return () => wait(timeoutMs)
}

/** Reads a response's body as one frame. Returns `undefined` if the body is empty. */
export async function readFrame(
  { headers, body }: Response,
  onProgress: () => void,
): Promise<Frame | undefined> {
  const isBinary = /msgpack|octet-stream/i.test(headers.get('content-type') ?? '')
  const watcher = new TransformStream({
    transform(chunk, controller) {
      onProgress()
      controller.enqueue(chunk)
    },
  })
  const watched = new Response(body?.pipeThrough(watcher))
  const frame = isBinary ? new Uint8Array(await watched.arrayBuffer()) : await watched.text()
  return frame.length > 0 ? frame : undefined
}
