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

export const TIMEOUT_MS = 30_000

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

/** Stands for an HTTP status where a WebSocket would have a close code, so that `finalCodes` can name it. */
export const codeOf = ({ status }: Response): number => 4000 + status

/** A response's body as one message. An empty one is none. */
export async function frameIn(response: Response): Promise<Frame | undefined> {
  const isBinary = /msgpack|octet-stream/i.test(response.headers.get('content-type') ?? '')
  const frame = isBinary ? new Uint8Array(await response.arrayBuffer()) : await response.text()
  if (frame.length) return frame
}
