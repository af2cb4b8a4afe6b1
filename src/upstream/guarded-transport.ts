import type { StationError } from '../errors.js'
import type { Settings } from '../options.js'
import type { Attempt, OpenTransport, Transport } from '../platform/transport.js'
import type { Failure, Resumption } from '../protocol/messages.js'
import { unlessAborted } from '../util/abort.js'
import { isFrame } from '../wire/codec.js'
import { cursorTextOf, decodedOf, responseIn, splitFrame, valueOf, type Inbound } from '../wire/dialect.js'
import { isProtocolFrame } from '../wire/frames.js'
import { faultOf } from './faults.js'

export interface GuardedTransportDeps {
  settings: Settings
  cursor: unknown
  publish(update: Failure | Resumption): void
}

/** Makes the user's transport behave as a WebSocket does. */
export const guardedTransport =
  (transport: Transport, deps: GuardedTransportDeps): OpenTransport =>
  (url, protocols, signal, listener) => {
    const { settings, cursor } = deps
    let isOpen = false
    // A WebSocket never calls back during a call, and neither may the user's transport.
    const later = (callback: () => void): void => queueMicrotask(unlessAborted(signal, callback))
    /** What the transport gives is the user's, and may be anything. */
    const reportingErrors = <T>(action: () => T): T | undefined => {
      try {
        return action()
      } catch (error) {
        later(() => deps.publish({ faults: [faultOf(error as StationError)] }))
      }
    }
    // The `cursor` option says what a cursor is, if there is one.
    const textOf = (value: unknown): string | undefined =>
      value === undefined || settings.cursor
        ? undefined
        : reportingErrors(() => cursorTextOf(value, settings))
    const ended: Attempt['ended'] = (code, reason, advice) => {
      isOpen = false
      later(() => listener.ended(code, reason, advice))
    }
    const opened: Attempt['opened'] = (session) => {
      const { resumed, cursor: cursorNow } = Object(session) as { resumed?: unknown; cursor?: unknown }
      const resumption = { gap: resumed === false && cursor !== undefined, sinceNow: textOf(cursorNow) }
      if (resumption.gap || resumption.sinceNow) later(() => deps.publish(resumption))
      if (!isOpen) later(() => listener.opened())
      isOpen = true
    }
    const take = (frame: Inbound, cursorAfter: unknown): Promise<void> =>
      new Promise((onPassedOn) => {
        const extras = { cursor: textOf(cursorAfter), onPassedOn }
        opened()
        later(() => listener.received(frame, extras))
      })
    const connection = transport({
      url,
      protocols,
      signal,
      cursor,
      codec: typeof settings.codec === 'string' ? settings.codec : settings.codec.name,
      opened,
      ended,
      // Anything that is no frame is passed on as one that no codec reads, which raises `bad-frame`.
      received: (frame, details) =>
        void take(
          isFrame(frame) ? frame : new Uint8Array(),
          (Object(details) as { cursor?: unknown }).cursor,
        ),
      push: async (message, cursorAfter) => {
        const decoded = reportingErrors(() => decodedOf(message, settings))
        if (decoded) await take(decoded, cursorAfter)
      },
      decode: (frame) => valueOf(frame, settings),
      isResponse(frame) {
        try {
          return splitFrame(frame, settings).some((each) => responseIn(valueOf(each, settings), settings))
        } catch {
          return isProtocolFrame(frame)
        }
      },
      report: (sentence) => later(() => deps.publish({ faults: [['refused', String(sentence), 'station']] })),
    })
    return {
      send(frame) {
        try {
          if (!isOpen || signal.aborted) return false
          if (connection.send(frame) !== false) return true
        } catch {
          // The frame stays in the outbox.
        }
        ended()
        return false
      },
      backlog: () => connection?.backlog?.() ?? 0,
      hasRoomFor: (frame) => connection?.hasRoomFor?.(frame) ?? true,
      subscriptions: connection?.subscriptions,
      closed: Promise.allSettled([connection?.closed]),
    }
  }
