import { StationError } from '../../errors.js'
import { isProtocolFrame, REASON } from '../../extensions.js'
import type { Attempt, Frame, TransportConnection } from '../../options.js'
import { runtime } from '../../util/runtime.js'
import { sizeOf } from '../../util/text.js'
import { codeOf, credentialsOf, frameIn, TIMEOUT_MS, toHttp, type HttpOptions } from './http.js'

/** A browser lets this much outlive a page, in `keepalive` requests. */
const KEEPALIVE_BYTES = 60_000
/** What a request counts for at least. The leader then hands over a few dozen, and the group keeps the rest. */
const REQUEST_BYTES = 2000

interface Loss {
  count: number
  why: string
  code?: number
}

const sentenceOf = ({ count, why }: Loss): string =>
  `A POST to the station ${why}, so ${count > 1 ? `${count} messages` : 'a message'} may be lost. If the feed takes none, relay with local.`

/** Each transport's latest attempt. `closed` gives the loss that it ended too soon to tell. */
const latest = /* @__PURE__ */ new WeakMap<
  HttpOptions,
  { signal: AbortSignal; closed: Promise<Loss | undefined> }
>()

const weightOf = (frame: Frame): number => Math.max(sizeOf(frame), REQUEST_BYTES)

/** The way to the station beside a one-way feed: a POST for each message, each after the last has been answered. */
export function poster({ url, signal, received, ended }: Attempt, options: HttpOptions): TransportConnection {
  const queue: Frame[] = []
  /** Ends with the last POST, which may be after the attempt. */
  const busy = new AbortController()
  let backlog = 0
  let inFlight = 0
  let isLeaving = false
  let loss: Loss | undefined

  /** Ends the connection once the queue is through, with the count of all that failed. */
  const lose = (count: number, why: string, code?: number): void => {
    loss = { count: (loss?.count ?? 0) + count, why, code }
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
      if (!response.ok) lose(1, `got status ${response.status}`, codeOf(response))
      // A body such as "OK" is no message.
      else if (answer && isProtocolFrame(answer)) received(answer)
    } catch {
      // Those behind it would each wait as long for nothing.
      if (!isLeaving) lose(1 + queue.splice(0).length, 'failed')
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
    if (inFlight) return
    if (signal.aborted) {
      // There may be no further attempt to tell it.
      if (loss) console.error(new StationError('interrupted', sentenceOf(loss)))
      busy.abort()
    } else if (loss) {
      ended(loss.code, REASON + sentenceOf(loss))
      loss = undefined
    }
  }

  // The last attempt's POSTs go first, so that a sender's messages stay in order.
  const last = latest.get(options)
  if (last?.signal.aborted) {
    inFlight++
    void last.closed.then((untold) => {
      if (untold) lose(untold.count, untold.why)
      inFlight--
      pump()
    })
  }
  const closed = new Promise<Loss | undefined>((resolve) =>
    busy.signal.addEventListener('abort', () => resolve(loss)),
  )
  latest.set(options, { signal, closed })

  signal.addEventListener('abort', pump)
  // A page that goes cannot wait for answers. Its last messages leave together, and may overtake each other.
  runtime.onPage('pagehide', busy.signal, () => {
    isLeaving = true
    pump()
  })

  return {
    send(frame) {
      queue.push(frame)
      backlog += weightOf(frame)
      pump()
    },
    // After a failure the rest is safer in the group's queue.
    backlog: () => (loss ? Infinity : backlog),
    closed,
  }
}
