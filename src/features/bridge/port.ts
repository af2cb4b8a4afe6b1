/*
 * The protocol between the two windows of a bridge.
 *
 * 1. The guest posts a connect message to the host's window, and transfers a MessagePort with it.
 * 2. The host answers on that port with `welcome`. All further traffic uses the port.
 * 3. A guest that loaded before its host gets no answer. So the host posts an invitation when it starts, and the guest
 *    then connects again.
 *
 * The two windows may run different releases. A field may be added to these messages, but none may be changed.
 */
import type { RemoteUpdate } from '../../extensions.js'
import { runtime } from '../../util/runtime.js'
import type { SerializedError } from '../serialized-error.js'
import { fieldsOf } from '../checks.js'

/** The key that sets the bridge's window messages apart from the page's own. Its value is the protocol's version. */
const VERSION_KEY = 'station-client-bridge'
const VERSION = 1
/** How often each side checks on the other. */
const PING_MS = 1000
/** A side ends the connection once this many pings in a row have had no answer. */
const MAX_UNANSWERED_PINGS = 5

/** The `kind` of the window message with which a guest asks to connect. */
export const CONNECT = 'knock'
/** The `kind` of the window message with which a host asks its guest to connect again. */
export const INVITE = 'invite'

/** The window at the other end of a bridge. */
export interface BridgeTarget {
  window: Window
  origin: string
  /** Tells apart several bridges to the same window. */
  name: string
}

/** What the windows exchange through `window.postMessage`, to set up a port. */
interface WindowMessage {
  [VERSION_KEY]: number
  name: string
  kind: typeof CONNECT | typeof INVITE
  /** The host's id, which is new for each invitation. A guest that is connected to this id ignores the invitation. */
  host?: string
}

export interface RequestOptions {
  local?: boolean
  tag?: string
  /** The message is for the station alone. A host of an earlier release relays it to the members too. */
  serverOnly?: boolean
  unsubscribe?: unknown
  late?: unknown
}

/** Something that the guest asks the host to do for it. A `cancel` has the `id` of the request to cancel. */
export interface GuestRequest {
  id: number
  kind: 'relay' | 'transact' | 'subscribe' | 'flush' | 'note' | 'cancel'
  message?: unknown
  options?: RequestOptions
}

/** The host's first message on a port. */
export interface Welcome {
  /** The host's id, as in its invitation. */
  host: string
  /** The guest's id as a member of the group. */
  id: string
  /** A hash of the group key, by which the guest notices that the host has changed its group. */
  group: number
}

/** What has happened in the group, with the id of its leader. */
export type HostUpdate = RemoteUpdate & { leader?: string }

/** How a request has ended. One without an `id` answers no request, and holds an error for the guest to raise. */
export interface HostResponse {
  id?: number
  value?: unknown
  error?: SerializedError
}

/** What the windows exchange on the port. */
export interface PortMessage {
  // From the host.
  welcome?: Welcome
  news?: HostUpdate
  outcome?: HostResponse
  // From the guest.
  order?: GuestRequest
  // From either side.
  ping?: boolean
  pong?: boolean
  bye?: boolean
}

export type Send = (message: PortMessage) => void

/**
 * Whether the window may be showing a page of the expected origin. Reading the origin of a cross-origin window throws.
 * A window whose origin can be read has this page's origin, as a frame does before its first load.
 */
function mayHaveOrigin({ window, origin }: BridgeTarget): boolean {
  try {
    return window.origin === origin
  } catch {
    return true
  }
}

export function postToWindow(
  target: BridgeTarget,
  message: Pick<WindowMessage, 'kind' | 'host'>,
  ports: MessagePort[] = [],
): void {
  if (!mayHaveOrigin(target)) return
  target.window.postMessage({ [VERSION_KEY]: VERSION, name: target.name, ...message }, target.origin, ports)
}

/** Listens for one kind of message from the target, and ignores every other window, origin and bridge. */
export function onWindowMessage(
  target: BridgeTarget,
  kind: WindowMessage['kind'],
  signal: AbortSignal,
  callback: (message: Partial<WindowMessage>, port?: MessagePort) => void,
): void {
  const onMessage = (event: MessageEvent): void => {
    if (event.source !== target.window || event.origin !== target.origin) return
    const message = fieldsOf<WindowMessage>(event.data)
    if (message[VERSION_KEY] !== VERSION || message.kind !== kind || message.name !== target.name) return
    // If a second bridge to the same window also took this event, every message would be delivered twice.
    event.stopImmediatePropagation()
    callback(message, event.ports[0])
  }
  addEventListener('message', onMessage, { signal, capture: true })
}

interface PortDeps {
  port: MessagePort
  target: BridgeTarget
  /** Aborting it closes the port. The port aborts it when the other window closes or stops answering pings. */
  lifetime: AbortController
  onMessage: (message: PortMessage) => void
  /** Sends no ping until the other side has sent something. A guest sets it, as its host may come at any time. */
  waitForFirstMessage?: boolean
}

/** Runs one connection between the two windows, and returns the function that sends on it. */
export function openPort({ port, target, lifetime, onMessage, waitForFirstMessage }: PortDeps): Send {
  const { signal } = lifetime
  const send: Send = (message) => port.postMessage(message)
  let shouldPing = !waitForFirstMessage
  // Counting pings rather than time means that a hidden page, whose timers run late, does not give up any sooner.
  let unansweredPings = 0

  const checkAlive = (): void => {
    if (target.window.closed || unansweredPings >= MAX_UNANSWERED_PINGS) {
      lifetime.abort()
      return
    }
    if (shouldPing) {
      unansweredPings++
      send({ ping: true })
    }
    runtime.after(PING_MS, signal, checkAlive)
  }
  runtime.after(PING_MS, signal, checkAlive)

  port.onmessage = ({ data }) => {
    const message = fieldsOf<PortMessage>(data)
    shouldPing = true
    unansweredPings = 0
    if (message.ping) send({ pong: true })
    if (!signal.aborted) onMessage(message)
  }
  signal.addEventListener('abort', () => {
    send({ bye: true })
    port.close()
  })
  return send
}
