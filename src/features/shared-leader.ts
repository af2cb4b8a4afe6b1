import { StationClient } from '../client.js'
import { StationError } from '../errors.js'
import { PROTOCOL, type WorkerRequest } from '../extensions.js'
import { defaults, readOptions, type Settings, type StationOptions } from '../options.js'
import { AbortScopes } from '../util/abort.js'
import { runtime } from '../util/runtime.js'
import { callable } from '../util/validate.js'
import { checkArgument } from './checks.js'
import { isEqual } from './is-equal.js'

/** How long the worker keeps a group's socket with no other member, as between a page and its reload. */
export const ALONE_MS = 10_000

/** Holds a group's client in the worker, for as long as it has other members or anything to send. */
class Lodger {
  readonly client: StationClient
  readonly #life = new AbortController()
  readonly #waits = new AbortScopes(this.#life.signal)
  readonly #port
  readonly #unanswered = new Set<MessagePort>()
  readonly #closed: () => void
  #given?: object

  constructor(client: StationClient, closed: () => void) {
    const { signal } = this.#life
    this.client = client
    this.#closed = closed
    this.#port = client.extend('shared-leader', {
      signal,
      led: () => this.#answer(),
      left: () => this.#lookLater(),
    })
    client.addEventListener('statuschange', () => client.status === 'closed' && this.close(), { signal })
  }

  /** The tab stands back until the group has a leader, so that it cannot take the lock first. */
  welcome(tab: MessagePort): void {
    this.#unanswered.add(tab)
    this.#answer()
    this.#lookLater()
  }

  /** The latest tab's options count, since they may hold a fresher token. */
  take(given: object, options: StationOptions): void {
    if (this.#given && !isEqual(given, this.#given)) {
      this.client.configure(options)
      this.client.reconnect()
    }
    this.#given = given
  }

  close(): void {
    this.#life.abort()
    this.#closed()
    this.client.close()
  }

  #answer(): void {
    if (!this.#port.leader()) return
    for (const tab of this.#unanswered) tab.postMessage('')
    this.#unanswered.clear()
  }

  #lookLater(): void {
    runtime.after(ALONE_MS, this.#waits.next(), () => {
      if (this.#port.members().length) return
      if (this.client.pending) this.#lookLater()
      else this.close()
    })
  }
}

/**
 * Makes the SharedWorker that it runs in lead the groups of the tabs that name its script as `worker`. The ready
 * script is this call and no more.
 *
 * @param options They take the place of the tabs' own. Functions cannot cross from a tab, so give those here.
 * @param setUp Gets each group's client, for `whileLeader`, say.
 */
export function sharedLeader(
  options?: Omit<StationOptions, 'group' | 'codec' | 'reliable' | 'durable' | 'lead' | 'worker'>,
  setUp: (station: StationClient) => void = () => {},
): void {
  const names = Object.keys(defaults).filter(
    (name) => !/^(group|codec|reliable|durable|lead|worker)$/.test(name),
  )
  const own: StationOptions = readOptions(options, names)
  const lodgers = new Map<string, Lodger>()
  /** The groups that need an option which this worker lacks. A page may call before it has set that option. */
  const barred = new Map<string, string>()
  checkArgument('setUp', setUp, callable)
  if (!('onconnect' in globalThis))
    throw new StationError(
      'bad-option',
      'sharedLeader runs in a SharedWorker. Name its script as the worker option.',
    )

  const called = (tab: MessagePort, [protocol, url, given]: WorkerRequest): void => {
    if (protocol !== PROTOCOL) return tab.postMessage('is of another release')
    const { handshake, transport, bus, ...settings } = given as Settings
    const key = JSON.stringify([url, settings.group, settings.codec, settings.reliable, settings.durable])
    const lacking = Object.entries({ handshake, transport, bus }).find(([name, has]) => has && !(name in own))
    if (lacking) barred.set(key, lacking[0])
    if (barred.has(key)) {
      lodgers.get(key)?.close()
      return tab.postMessage(`needs its own ${barred.get(key)}`)
    }
    const known = lodgers.get(key)
    const merged: StationOptions = { ...settings, ...own, lead: 'prefer' }
    const lodger = known ?? new Lodger(new StationClient(url, merged), () => lodgers.delete(key))
    lodgers.set(key, lodger)
    lodger.take(settings, merged)
    lodger.welcome(tab)
    if (!known) setUp(lodger.client)
  }

  addEventListener('connect', (event) => {
    for (const tab of (event as MessageEvent).ports)
      tab.onmessage = ({ data }) => called(tab, data as WorkerRequest)
  })
}
