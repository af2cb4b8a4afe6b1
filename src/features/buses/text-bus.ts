import type { Bus } from '../../options.js'
import { toJson } from '../../util/json.js'
import { callable, flag } from '../../util/validate.js'
import { fromText, toText } from '../text-codec.js'
import { checkArgument, checkOptions, nonEmptyString } from '../checks.js'

/** An event system that carries strings, such as a desktop shell's. */
export interface TextChannel {
  /** Shown as `mechanism.bus`. */
  name: string
  /** Set it if all the listeners share Web Locks. */
  locks?: boolean
  /** Sends to every listener, including the sender's own. All listeners must get the texts in the same order. */
  send: (text: string) => unknown
  /** Listens until `signal` aborts. It may instead return, or resolve with, a function that stops it. */
  listen: (receive: (text: string) => void, signal: AbortSignal) => unknown
}

const serialize = (message: unknown): string => toText(message, 'message', 'this bus')

function deserialize(text: string): unknown {
  try {
    return fromText(text)
  } catch {
    // The engine ignores this, as it does anything on a bus that is not one of its envelopes.
    return undefined
  }
}

/**
 * Makes a bus of a channel that carries only strings.
 *
 * @example
 * const bus = textBus({
 *   name: 'shell',
 *   send: (text) => shell.emit('station', text),
 *   listen: (receive) => shell.listen('station', ({ payload }) => receive(payload)),
 * })
 */
export function textBus(channel: TextChannel): Bus {
  const { name, locks, send, listen } = checkOptions(channel, {
    name: nonEmptyString,
    locks: flag,
    send: callable,
    listen: callable,
  })
  checkArgument('name', name, nonEmptyString)
  checkArgument('send', send, callable)
  checkArgument('listen', listen, callable)

  return {
    name,
    locks,
    check: serialize,
    open(group, signal, receive) {
      // All groups share the one channel, so each text starts with the name of its group.
      const prefix = `${toJson(group)}\n`
      // An asynchronous failure has no caller to throw to. It is thrown from the next send, and the engine reports it.
      let failure: { cause: unknown } | undefined
      const recordFailure = (cause: unknown): void => {
        failure = { cause }
      }
      const write = (text: string): void => {
        Promise.resolve(send(text)).catch(recordFailure)
      }

      const onText = (text: string): void => {
        if (typeof text === 'string' && text.startsWith(prefix))
          receive(deserialize(text.slice(prefix.length)))
      }
      const stopOnAbort = (listenResult: unknown): void => {
        if (typeof listenResult !== 'function') return
        const stop = listenResult as () => void
        if (signal.aborted) stop()
        else
          signal.addEventListener('abort', () => {
            stop()
          })
      }

      const listening = listen(onText, signal)
      // A member must receive its own envelopes too, so they are queued until an asynchronous `listen` has finished.
      let queue: string[] | undefined
      if (listening instanceof Promise) {
        queue = []
        listening
          .then((stop) => {
            const texts = queue ?? []
            queue = undefined
            stopOnAbort(stop)
            for (const text of texts) write(text)
          })
          .catch((cause) => {
            queue = undefined
            recordFailure(cause)
          })
      } else {
        stopOnAbort(listening)
      }

      return (envelope) => {
        const text = prefix + serialize(envelope)
        const earlierFailure = failure
        failure = undefined
        if (queue) queue.push(text)
        else write(text)
        if (earlierFailure) throw earlierFailure.cause
      }
    },
  }
}
