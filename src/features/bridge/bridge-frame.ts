import { StationError } from '../../errors.js'
import { childOf } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { anything, text, type Rule } from '../../util/validate.js'
import { checkArgument, checkStoppable } from '../checks.js'
import { follow, type Engine, type Station } from '../follow.js'
import { Gate, type Allow } from './gate.js'
import { Guest } from './guest.js'
import { guests } from './guests.js'
import { greet, onGreeting, type Other } from './line.js'
import { Visit } from './visit.js'

export interface BridgeOptions {
  /** The other window's exact origin, such as `https://widget.example`. */
  origin: string
  /** In the host: what the guest may do. */
  allow?: Allow
  /** The host has the group, and the guest joins it. By default a window is the guest of its parent or opener. */
  role?: 'host' | 'guest'
  /** Tells apart several bridges between two windows. Both sides give the same. */
  name?: string
  signal?: AbortSignal
}

/** The origin of an address that is no more than that. A sandboxed frame's, `null`, is anyone's, and has none. */
function originOf(given: unknown): string | undefined {
  try {
    const { origin, href } = new URL(given as string)
    if (href === `${origin}/` && !/\*|%2a/i.test(origin)) return origin
  } catch {
    // Refused by the caller.
  }
}

const exactOrigin: Rule = [
  (value) => !!originOf(value),
  'one exact origin, such as https://example.com, and never *',
]

function isWindow(value: unknown): boolean {
  return (value as Window).window === value && value !== globalThis
}

/** The guests of all the bridges that this page hosts, oldest first, each with the engine that it visits. */
const hosted = /* @__PURE__ */ new Map<Other, Engine>()

function host(engine: Engine, other: Other, gate: Gate, stay: AbortSignal): void {
  let name = ''
  let visit: AbortController | undefined
  const isSame = ({ window, origin, name }: Other): boolean =>
    window === other.window && origin === other.origin && name === other.name
  const invite = (): void => {
    name = runtime.uid()
    // The older of two equal bridges takes every knock, so an invitation from the other would only break its line.
    if ([...hosted.keys()].find(isSame) === other) greet(other, { kind: 'invite', host: name })
  }
  hosted.set(other, engine)
  stay.addEventListener('abort', () => hosted.delete(other))
  onGreeting(other, 'knock', stay, (_, port) => {
    if (!port) return
    visit?.abort()
    new Visit({ engine, gate, other, port, host: name, life: (visit = childOf(stay)) })
  })
  // A popup outlives its opener's page, and should keep its messages until that is back.
  runtime.onPage('pagehide', stay, () => visit?.abort())
  addEventListener('pageshow', ({ persisted }) => persisted && invite(), { signal: stay })
  invite()
}

/**
 * Joins a frame or popup of another origin to the group. Both windows call it, each with the other's origin. The
 * guest's client has no URL. Returns what ends the bridge, and in the guest closes the client.
 *
 * @example
 * bridgeFrame(station, iframe.contentWindow, { origin: 'https://widget.example' }) // In the page.
 * bridgeFrame(station, parent, { origin: 'https://shop.example' }) // In the frame.
 */
export function bridgeFrame(
  station: Station,
  otherWindow: Window | null,
  options: BridgeOptions,
): () => void {
  checkArgument('otherWindow', otherWindow, [
    isWindow,
    'another window, such as iframe.contentWindow, parent or opener',
  ])
  const rules: Record<string, Rule> = {
    origin: exactOrigin,
    allow: anything,
    role: [(value) => value === 'host' || value === 'guest', '"host" or "guest"'],
    name: text,
  }
  const { origin, allow, role, name = '', signal } = checkStoppable(options, rules)
  checkArgument('origin', origin, exactOrigin)
  const other: Other = { window: otherWindow as Window, origin: originOf(origin) as string, name }
  const isGuest = role ? role === 'guest' : [parent, top, opener].includes(otherWindow)
  if (isGuest && allow)
    throw new StationError('bad-option', 'allow is for the host to give. Set role if this is the host.')
  const gate = new Gate(allow)

  const life = follow(station, signal, (engine, stay) => {
    if (guests.has(engine) || (isGuest && [...hosted.values()].includes(engine)))
      throw new StationError(
        'bad-option',
        'This client has a bridge already. A guest has one host, and no guests.',
      )
    if (!isGuest) return host(engine, other, gate, stay)
    if (engine.status !== 'local')
      throw new StationError('bad-option', "A guest uses its host's connection. Remove its url.")
    guests.add(engine)
    new Guest(engine, other, stay)
  })
  return () => life.abort()
}
