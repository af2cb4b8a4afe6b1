// Answers requests by asking the site's own URL.
import { createHmac } from 'node:crypto'
import { describeError } from '../../util/text.js'
import { mapNumbers } from '../../wire/big-integers.js'
import { encode } from '../../wire/codec.js'
import { isReserved } from '../../wire/frames.js'
import type { StationLimits } from '../options.js'
import { quote } from '../quote.js'
import { limitConcurrency } from '../limit-concurrency.js'
import type { Handler } from '../rooms/hooks.js'
import { EncodedResponse } from '../rooms/respond.js'
import { userIdOf } from '../rooms/users.js'

/** A site has few workers, so visitors must not be able to keep them all busy through the station. */
const MAX_OPEN_REQUESTS = 32
const MAX_PER_CLIENT = 16
const MAX_REFUSAL_LENGTH = 1000

export interface ForwardDeps {
  url: string
  key: string
  limits: StationLimits
  log: (line: string) => void
}

/** The site has not answered as it should. The message is for the log alone. */
class SiteFault extends Error {}

async function readText(response: Response, maxBytes: number): Promise<string> {
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    length += chunk.length
    if (length > maxBytes) throw new SiteFault(`its reply is over maxMessageBytes (${maxBytes})`)
    chunks.push(chunk)
  }
  return new TextDecoder().decode(Buffer.concat(chunks)).trim()
}

/** The station has decoded the request, and so has lost the last digits of such a number. */
function refuseIfRounded(number: number | bigint): void {
  if (Number.isInteger(number) && !Number.isSafeInteger(number))
    throw new RangeError('The number may be rounded.')
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** The page is told the site's own sentence, but never a page of markup, which a proxy or a framework has written. */
function refusalOf(status: number, text: string): EncodedResponse {
  const body = parsed(text)
  const { message, error } = Object(body) as { message?: unknown; error?: unknown }
  const isSentence = (value: unknown): value is string =>
    typeof value === 'string' && value !== '' && value.length <= MAX_REFUSAL_LENGTH
  const plainText = body === undefined && !text.startsWith('<') ? text : body
  const sentence =
    [message, error, plainText].find(isSentence) ?? `The site refused the request with status ${status}.`
  return EncodedResponse.failure(sentence, 'refused', { message: sentence, status, body })
}

async function readReply(response: Response, maxBytes: number): Promise<EncodedResponse> {
  const { status } = response
  if (status >= 500 || (status >= 300 && status < 400)) {
    await response.body?.cancel()
    const advice =
      status < 400 ? ', and the station follows no redirect. Give --forward the final address' : ''
    throw new SiteFault(`it answered with status ${status}${advice}`)
  }
  const text = await readText(response, maxBytes)
  if (!response.ok) return refusalOf(status, text)
  const body = parsed(text || 'null')
  if (body === undefined || isReserved(body))
    throw new SiteFault('its reply is not JSON, or has other text around it')
  return new EncodedResponse(text || 'null')
}

export function createForwarder({ url, key, limits, log }: ForwardDeps): Handler {
  const limit = limitConcurrency(MAX_OPEN_REQUESTS)
  /** How many requests each connection or session has open, by its signal. */
  const openRequests = new WeakMap<AbortSignal, { count: number }>()

  async function post(body: string, signal: AbortSignal): Promise<EncodedResponse> {
    if (signal.aborted)
      return EncodedResponse.failure('The site is busy, so it was not asked. Try again.', 'refused')
    const time = Math.floor(Date.now() / 1000)
    const signature = createHmac('sha256', key).update(`${time}.${body}`).digest('hex')
    const headers = {
      'content-type': 'application/json',
      'station-time': `${time}`,
      'station-signature': signature,
    }
    const response = await fetch(url, { method: 'POST', headers, body, redirect: 'manual', signal })
    return readReply(response, limits.maxMessageBytes)
  }

  return async (message, { room, user, signal }) => {
    const open = openRequests.get(signal) ?? { count: 0 }
    openRequests.set(signal, open)
    if (open.count >= MAX_PER_CLIENT)
      return EncodedResponse.failure(
        `The site has ${MAX_PER_CLIENT} requests of this browser to answer. Try again.`,
        'refused',
      )
    let body: string
    try {
      mapNumbers(message, refuseIfRounded)
      body = encode({ room, user: userIdOf(user) ?? null, message }, 'json', {
        ...limits,
        maxDepth: Infinity,
      }) as string
    } catch {
      return EncodedResponse.failure(
        'The site takes JSON, which cannot carry this request. Send long ids as strings.',
        'refused',
      )
    }
    const deadline = AbortSignal.timeout(limits.forwardMs)
    open.count++
    try {
      return await limit(() => post(body, deadline))
    } catch (error) {
      const cause = deadline.aborted
        ? `it took over forwardMs (${limits.forwardMs})`
        : describeError((error as Error).cause ?? error)
      log(`The site did not answer a request in ${quote(room)}: ${cause}.`)
      return EncodedResponse.failure(
        "The site did not answer, and may have acted on the request. See the station's log.",
        'interrupted',
      )
    } finally {
      open.count--
    }
  }
}
