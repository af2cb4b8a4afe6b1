import type { Bus } from '../../options.js'
import { callable, flag } from '../../util/validate.js'
import { fromText, toText } from '../as-text.js'
import { checkArgument, checkOptions, word } from '../checks.js'

/** An event system that carries strings, such as a desktop shell's. */
export interface TextChannel {
  /** Shown as `mechanism.bus`. */
  name: string
  /** Set it if all who hear it share Web Locks. */
  locks?: boolean
  /** Sends to every listener, the sender's own too, in one order for all. */
  send: (text: string) => unknown
  /** Listens until `signal` aborts. It may instead return, or resolve with, a function that stops it. */
  listen: (receive: (text: string) => void, signal: AbortSignal) => unknown
}

const textOf = (message: unknown): string => toText(message, 'message', 'this bus')

function read(text: string): unknown {
  try {
    return fromText(text)
  } catch {
    // As on any bus, what is no post is ignored.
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
    name: word,
    locks: flag,
    send: callable,
    listen: callable,
  })
  checkArgument('name', name, word)
  checkArgument('send', send, callable)
  checkArgument('listen', listen, callable)

  return {
    name,
    locks,
    check: textOf,
    open(group, signal, receive) {
      const prefix = `${JSON.stringify(group)}\n`
      // What failed in the background is thrown at the next post, which has the engine report it.
      let failure: { cause: unknown } | undefined
      const fail = (cause: unknown): void => void (failure = { cause })
      const write = (text: string): void => void Promise.resolve(send(text)).catch(fail)

      const heard = (text: string): void => {
        if (typeof text === 'string' && text.startsWith(prefix)) receive(read(text.slice(prefix.length)))
      }
      const stopWith = (stop: unknown): void => {
        if (typeof stop !== 'function') return
        if (signal.aborted) (stop as () => void)()
        else signal.addEventListener('abort', () => void (stop as () => unknown)())
      }

      const listening = listen(heard, signal)
      // A post that went out before this member listened would not come back to it.
      let early: string[] | undefined
      if (listening instanceof Promise) {
        early = []
        listening
          .then((stop) => {
            const texts = early ?? []
            early = undefined
            stopWith(stop)
            texts.forEach(write)
          })
          .catch((cause) => {
            early = undefined
            fail(cause)
          })
      } else stopWith(listening)

      return (post) => {
        const text = prefix + textOf(post)
        const failed = failure
        failure = undefined
        if (early) early.push(text)
        else write(text)
        if (failed) throw failed.cause
      }
    },
  }
}
