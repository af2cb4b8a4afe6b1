import type { StationError } from '../errors.js'
import type { Fault } from '../protocol/messages.js'
import { POST_FAILURE, REASON } from '../wire/frames.js'

export const faultOf = ({ code, message, reason }: StationError): Fault => [
  code,
  message.replace(`${code}: `, ''),
  reason,
]

export const TOO_LARGE: Fault = [
  'too-large',
  'The station refused a large message. Match maxMessageBytes to its limit.',
  'station',
]

export const INCOMPATIBLE: Fault = [
  'incompatible',
  'The server does not speak the reliable wire. Use a station that does, or remove the reliable option.',
  'no-welcome',
]

export const UNANSWERED_PING: Fault = [
  'interrupted',
  'The station did not answer a ping, so the last relays may be lost. Check the link and the ping option.',
  'ping-unanswered',
]

export const FORBIDDEN: Fault = [
  'bad-url',
  "A page may not open this connection. Check the address, and connect-src in the page's CSP.",
  'blocked',
]

// Close codes, from RFC 6455.
export const NORMAL_CLOSURE = 1000
export const ABNORMAL_CLOSURE = 1006
export const POLICY_VIOLATION = 1008
const PROTOCOL_ERROR = 1002
const UNSUPPORTED_DATA = 1003
const INVALID_PAYLOAD = 1007
const MESSAGE_TOO_BIG = 1009
/** A WebSocket's private codes are 4000 to 4999. A transport may also give an HTTP status of 400 to 499. */
const isServersOwnCode = (code: number): boolean => String(code).startsWith('4')

/** Our station's refusal of a user. `wasOnline` says that messages may have been written to the socket in vain. */
export const loginFault = (sentence: string, wasOnline: boolean): Fault => [
  'refused',
  wasOnline ? `${sentence} What was sent just before may be lost.` : sentence,
  'login',
]

/** The fault that a close stands for, if any. `isGreeting` says that the station has had a hello and not answered it. */
export function closeFault(code: number, reason: string, isGreeting: boolean): Fault | undefined {
  if (reason.startsWith(REASON)) {
    const sentence = reason.slice(REASON.length)
    return ['interrupted', sentence, sentence.startsWith(POST_FAILURE) ? 'post-failed' : 'station']
  }
  // Such a code says that the server did not understand the hello, or belongs to a protocol of the server's own.
  const isMisunderstood =
    [PROTOCOL_ERROR, UNSUPPORTED_DATA, INVALID_PAYLOAD].includes(code) || isServersOwnCode(code)
  if (isGreeting && isMisunderstood) return INCOMPATIBLE
  if (code === INVALID_PAYLOAD)
    return ['bad-frame', 'The station could not read a frame. Check the codec option.', 'station']
  return code === MESSAGE_TOO_BIG ? TOO_LARGE : undefined
}
