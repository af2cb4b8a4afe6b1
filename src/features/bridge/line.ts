import type { RemoteUpdate } from '../../extensions.js'
import { runtime } from '../../util/runtime.js'
import type { CarriedError } from '../carried-error.js'
import { fieldsOf } from '../checks.js'

/** Marks what the two windows post to each other. Its value is the version of all that follows. */
const MARK = 'station-client-bridge'
const VERSION = 1
/** Each side pings this often, and gives up one that has answered none of the last few. */
export const PING_MS = 1000
export const SILENT_PINGS = 5

/** The other window, and which of the bridges to it. */
export interface Other {
  window: Window
  origin: string
  name: string
}

/**
 * The guest knocks, and hands over a port for all the rest. The host invites a guest that loaded first to knock again.
 * The two may be of different releases, so a field may be added here and below, and none changed.
 */
interface Greeting {
  [MARK]: number
  name: string
  kind: 'knock' | 'invite'
  /** Names one life of a host. */
  host?: string
}

export interface Order {
  id: number
  kind: 'relay' | 'transact' | 'subscribe' | 'flush' | 'note' | 'cancel'
  message?: unknown
  options?: { local?: boolean; tag?: string; unsubscribe?: unknown }
}

export interface Word {
  /** From the host, first of all. */
  welcome: { host: string; id: string; group: number }
  news: RemoteUpdate & { leader?: string }
  /** From the host: how an order has ended. Without an `id`, an error to raise. */
  outcome: { id?: number; value?: unknown; error?: CarriedError }
  order: Order
  ping: boolean
  pong: boolean
  bye: boolean
}

/** A window of another origin lets nothing of it be read. One that does, as before its first load, may be the wrong one. */
function mayBeThere({ window, origin }: Other): boolean {
  try {
    return window.origin === origin
  } catch {
    return true
  }
}

export function greet(
  other: Other,
  greeting: Pick<Greeting, 'kind' | 'host'>,
  ports: MessagePort[] = [],
): void {
  if (mayBeThere(other))
    other.window.postMessage({ [MARK]: VERSION, name: other.name, ...greeting }, other.origin, ports)
}

export function onGreeting(
  other: Other,
  kind: Greeting['kind'],
  signal: AbortSignal,
  then: (greeting: Partial<Greeting>, port?: MessagePort) => void,
): void {
  const heard = (event: MessageEvent): void => {
    if (event.source !== other.window || event.origin !== other.origin) return
    const greeting = fieldsOf<Greeting>(event.data)
    if (greeting[MARK] !== VERSION || greeting.kind !== kind || greeting.name !== other.name) return
    // A second bridge to the same window would double every message.
    event.stopImmediatePropagation()
    then(greeting, event.ports[0])
  }
  addEventListener('message', heard, { signal, capture: true })
}

/** One connection between the two windows. It lasts until `life` is aborted, which it does itself if the other goes. A knock may wait for any time. */
export function openLine(
  port: MessagePort,
  other: Other,
  life: AbortController,
  heard: (word: Partial<Word>) => void,
  isKnock?: boolean,
): (word: Partial<Word>) => void {
  const say = (word: Partial<Word>): void => port.postMessage(word)
  let silent = isKnock ? -Infinity : 0
  // It counts pings and not time, so a hidden page's late timer makes it no stricter.
  const ping = (): void => {
    if (other.window.closed || silent++ >= SILENT_PINGS) return life.abort()
    if (silent > 0) say({ ping: true })
    runtime.after(PING_MS, life.signal, ping)
  }
  runtime.after(PING_MS, life.signal, ping)

  port.onmessage = ({ data }) => {
    const word = fieldsOf<Word>(data)
    silent = 0
    if (word.ping) say({ pong: true })
    if (!life.signal.aborted) heard(word)
  }
  life.signal.addEventListener('abort', () => {
    say({ bye: true })
    port.close()
  })
  return say
}
