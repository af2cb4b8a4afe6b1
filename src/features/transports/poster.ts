import { platform } from '../../host.js'
import { StationError } from '../../station-error.js'
import { decode, sizeOf, type Frame } from '../../upstream/codec.js'
import type { Attempt, TransportConnection } from '../../upstream/transport.js'
import { isReserved, REASON } from '../../upstream/wire.js'
import { codeOf, credentialsOf, frameIn, TIMEOUT_MS, toHttp, type HttpOptions } from './http.js'

/** A browser lets this much outlive a page, in `keepalive` requests. */
const KEEPALIVE_BYTES = 60_000
/** What a request counts for at least. The leader then hands over a few dozen, and the group keeps the rest. */
const REQUEST_BYTES = 2000

const weightOf = (frame: Frame): number => Math.max(sizeOf(frame), REQUEST_BYTES)

function isResponse(frame: Frame): boolean {
  try {
    return isReserved(decode(frame))
  } catch {
    return false
  }
}

/** The way to the station beside a one-way feed: a POST for each message, each after the last has been answered. */
export function poster({ url, signal, received, ended }: Attempt, options: HttpOptions): TransportConnection {
  const queue: Frame[] = []
  /** Ends with the last POST, which may be after the attempt. */
  const busy = new AbortController()
  let backlog = 0
  let inFlight = 0
  let isLeaving = false

  const lose = (why: string, code?: number): void => {
    const sentence = `A POST to the station ${why}, so a message may be lost. If the feed takes none, relay with local.`
    if (signal.aborted) console.error(new StationError('interrupted', sentence))
    else ended(code, REASON + sentence)
  }

  const post = async (frame: Frame): Promise<void> => {
    try {
      const response = await fetch(options.postUrl ?? toHttp(url), {
        method: 'POST',
        body: frame as BodyInit,
        headers: { 'content-type': typeof frame === 'string' ? 'application/json' : 'application/msgpack' },
        credentials: credentialsOf(options),
        keepalive: sizeOf(frame) < KEEPALIVE_BYTES,
        signal: AbortSignal.timeout(options.timeoutMs ?? TIMEOUT_MS),
      })
      const answer = await frameIn(response)
      if (!response.ok) lose(`got status ${response.status}`, codeOf(response))
      // A body such as "OK" is no message.
      else if (answer && isResponse(answer)) received(answer)
    } catch {
      if (!isLeaving) lose('failed')
    }
  }

  const pump = (): void => {
    while (queue.length && (isLeaving || !inFlight)) {
      const frame = queue.shift() as Frame
      inFlight++
      void post(frame).then(() => {
        inFlight--
        backlog -= weightOf(frame)
        pump()
      })
    }
    if (signal.aborted && !inFlight) busy.abort()
  }

  signal.addEventListener('abort', pump)
  // A page that goes cannot wait for answers. Its last messages leave together, and may overtake each other.
  platform.onPage('pagehide', busy.signal, () => {
    isLeaving = true
    pump()
  })

  return {
    send(frame) {
      queue.push(frame)
      backlog += weightOf(frame)
      pump()
    },
    backlog: () => backlog,
    closed: new Promise((resolve) => busy.signal.addEventListener('abort', resolve)),
  }
}
