// What the two HTTP transports, server-sent events and polling, have in common.
import type { Frame } from '../../options.js'
import { cleanUrl } from '../../util/text.js'
import { duration, flag, type Rule } from '../../util/validate.js'

export interface HttpOptions {
  /** Where messages for the station are posted. The feed's own address by default. */
  postUrl?: string | URL
  /** Send cookies to another origin too. */
  withCredentials?: boolean
  /** How long a request may take. 30 s by default. */
  timeoutMs?: number
}

export const DEFAULT_TIMEOUT_MS = 30_000
/** WebSocket close codes from here up are free for applications to use. */
const APPLICATION_CLOSE_CODES = 4000

export const httpRules: Record<keyof HttpOptions, Rule> = {
  postUrl: [
    (value: unknown): boolean => (typeof value === 'string' || value instanceof URL) && !!cleanUrl(value),
    'an address',
  ],
  withCredentials: flag,
  timeoutMs: duration,
}

export const toHttp = (url: string): string => url.replace(/^ws/, 'http')

export const credentialsOf = ({ withCredentials }: HttpOptions): RequestCredentials =>
  withCredentials ? 'include' : 'same-origin'

/** Turns an HTTP status into a close code, such as 401 into 4401, so that `finalCodes` can name it. */
export const closeCodeOf = ({ status }: Response): number => APPLICATION_CLOSE_CODES + status

/** Reads a response's body as one frame. Returns `undefined` if the body is empty. */
export async function readFrame(response: Response): Promise<Frame | undefined> {
  const isBinary = /msgpack|octet-stream/i.test(response.headers.get('content-type') ?? '')
  const frame = isBinary ? new Uint8Array(await response.arrayBuffer()) : await response.text()
  return frame.length > 0 ? frame : undefined
}
