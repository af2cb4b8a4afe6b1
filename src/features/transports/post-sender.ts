import { errorOf } from '../../errors.js'
import { POST_FAILURE, REASON } from '../../extensions.js'
import type { Attempt, Frame, TransportConnection } from '../../options.js'
import { runtime } from '../../util/runtime.js'
import { sizeOf } from '../../util/text.js'
import {
  abortWhenStalled,
  closeCodeOf,
  headersOf,
  readFrame,
  requestInitWith,
  toHttp,
  type HttpOptions,
} from './http.js'

/** A browser lets a page's `keepalive` requests outlive it only up to about this size, for all of them together. */
const KEEPALIVE_BYTES = 60_000
/**
 * The least that one request adds to the backlog. The leader stops sending when the backlog is large, so only a few
 * dozen messages wait here, and the rest stay in the group's queue.
 */
const MIN_REQUEST_BYTES = 2000

/** Messages whose POSTs failed, and which have not been reported yet. */
interface Loss {
  count: number
  /** What happened to the latest POST. It completes the sentence "A POST to the station …". */
  cause: string
  closeCode?: number
}

function describeLoss({ count, cause }: Loss): string {
  const messages = count > 1 ? `${count} messages` : 'a message'
  return `${POST_FAILURE} ${cause}, so ${messages} may be lost. If the server accepts no POSTs, relay with the local option.`
}

interface AttemptRecord {
  signal: AbortSignal
  /** Resolves after the attempt's last POST, with any loss that came too late for the attempt to report. */
  closed: Promise<Loss | undefined>
}

/** The latest attempt of each transport. A transport is identified by its options object. */
const latestAttempts = /* @__PURE__ */ new WeakMap<HttpOptions, AttemptRecord>()

const backlogBytesOf = (frame: Frame): number => Math.max(sizeOf(frame), MIN_REQUEST_BYTES)

function contentTypeOf(frame: Frame, codec: string): string {
  if (codec === 'json' || codec === 'msgpack') return `application/${codec}`
  return typeof frame === 'string' ? 'text/plain;charset=utf-8' : 'application/octet-stream'
}

/** A redirect usually turns a POST into a GET, and a browser does not tell. Only one to the same path is taken to be harmless. */
function wasDiverted({ redirected, url }: Response, address: string | URL): boolean {
  const pathOf = (href: string | URL): string =>
    new URL(href, globalThis.location?.href).pathname.replace(/\/$/, '')
  return redirected && pathOf(url) !== pathOf(address)
}

/**
 * The sending half of a transport whose feed only receives. It makes one POST for each message, and starts each
 * when the previous one has been answered, so that they arrive in order.
 */
export function createPostSender(
  { url, signal, codec, received, isResponse, ended }: Attempt,
  options: HttpOptions,
): TransportConnection {
  const queue: Frame[] = []
  /** Aborts once the attempt is over and its last POST has finished. */
  const lifetime = new AbortController()
  let backlog = 0
  /** The bodies' own bytes, without `MIN_REQUEST_BYTES`. */
  let bodyBytes = 0
  let inFlight = 0
  let isPageLeaving = false
  let loss: Loss | undefined

  /** Failures add up until the queue is empty. Then `drain` ends the connection, and reports them as one error. */
  const recordLoss = (count: number, cause: string, closeCode?: number): void => {
    loss = { count: (loss?.count ?? 0) + count, cause, closeCode }
  }

  const post = async (frame: Frame): Promise<void> => {
    const request = new AbortController()
    const bytes = sizeOf(frame)
    const onProgress = abortWhenStalled(request, options, bytes)
    try {
      const address = options.postUrl ?? toHttp(url)
      const headers = headersOf(options)
      // A closing page cannot wait, so only a promise is awaited.
      const given = headers instanceof Promise ? await headers : headers
      const response = await fetch(address, {
        ...requestInitWith(options, { 'content-type': contentTypeOf(frame, codec) }, given),
        method: 'POST',
        body: frame as BodyInit,
        keepalive: bytes < KEEPALIVE_BYTES,
        signal: request.signal,
      })
      const answer = await readFrame(response, onProgress)
      if (!response.ok) recordLoss(1, `got status ${response.status}`, closeCodeOf(response))
      // Only the response to a request is passed on. A body such as "OK" is not a message.
      else if (answer && isResponse(answer)) received(answer)
      else if (wasDiverted(response, address)) recordLoss(1, 'was redirected, as to a login page')
    } catch {
      if (isPageLeaving) return
      // The server gave no answer. Drop the queued messages too, or each would wait just as long to fail.
      const dropped = queue.splice(0)
      recordLoss(1 + dropped.length, 'failed')
    } finally {
      request.abort()
    }
  }

  /** Starts the POSTs that may go. When none is left, it reports any loss. */
  const drain = (): void => {
    while (queue.length > 0 && (isPageLeaving || inFlight === 0)) {
      const frame = queue.shift() as Frame
      inFlight++
      void post(frame).then(() => {
        inFlight--
        backlog -= backlogBytesOf(frame)
        bodyBytes -= sizeOf(frame)
        drain()
      })
    }
    if (inFlight > 0) return
    if (signal.aborted) {
      // The next attempt reports this loss, but there may never be one, so log it as well.
      if (loss) console.error(errorOf('interrupted', 'post-failed', describeLoss(loss)))
      lifetime.abort()
    } else if (loss) {
      ended(loss.closeCode, REASON + describeLoss(loss))
      loss = undefined
    }
  }

  // Wait for the previous attempt's POSTs as if they were one of this attempt's, so that messages stay in order.
  const previous = latestAttempts.get(options)
  if (previous?.signal.aborted) {
    inFlight++
    void previous.closed.then((unreported) => {
      if (unreported) recordLoss(unreported.count, unreported.cause)
      inFlight--
      drain()
    })
  }
  const closed = new Promise<Loss | undefined>((resolve) =>
    lifetime.signal.addEventListener('abort', () => resolve(loss)),
  )
  latestAttempts.set(options, { signal, closed })

  signal.addEventListener('abort', drain)
  // A page that is closing cannot wait for answers. Its last messages leave together, and may overtake each other.
  runtime.onPage('pagehide', lifetime.signal, () => {
    isPageLeaving = true
    drain()
  })

  return {
    send(frame) {
      queue.push(frame)
      backlog += backlogBytesOf(frame)
      bodyBytes += sizeOf(frame)
      drain()
    },
    // This takes only what could still leave if the page closed now. The rest stays where the next leader will find it.
    hasRoomFor: (frame) => bodyBytes === 0 || bodyBytes + sizeOf(frame) <= KEEPALIVE_BYTES,
    // After a failure, an endless backlog makes the leader keep further messages in the group's queue, where they
    // are safe.
    backlog: () => (loss ? Infinity : backlog),
    closed,
  }
}
