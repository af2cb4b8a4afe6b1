import type { Fault } from '../protocol/messages.js'
import { REASON } from '../wire/frames.js'

export const TOO_LARGE: Fault = [
  'too-large',
  'The station refused a large message. Match maxMessageBytes to its limit.',
]

export const INCOMPATIBLE: Fault = [
  'incompatible',
  'The station did not answer in the reliable wire. Use ours, or remove the reliable option.',
]

export const UNANSWERED_PING: Fault = [
  'interrupted',
  'The station did not answer a ping, so the last relays may be lost. Check the link and the ping option.',
]

export const FORBIDDEN: Fault = [
  'bad-url',
  "A page may not open this connection. Check the address, and connect-src in the page's CSP.",
]

/** What the station means by closing so. `greeting` says that it has had a hello, and has not answered. */
export function closeFault(code: number, reason: string, greeting?: boolean): Fault | undefined {
  if (reason.startsWith(REASON)) return ['interrupted', reason.slice(REASON.length)]
  // These codes say that it did not understand, or are its own.
  if (greeting && /^(100[237]|4)/.test(`${code}`)) return INCOMPATIBLE
  if (code === 1007) return ['bad-frame', 'The station could not read a frame. Check the codec option.']
  if (code === 1009) return TOO_LARGE
}
