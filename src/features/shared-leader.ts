import { StationClient, type ExtensionPort } from '../client.js'
import { errorOf } from '../errors.js'
import { PROTOCOL, type WorkerRequest } from '../extensions.js'
import { defaults, readOptions, type CustomCodec, type Settings, type StationOptions } from '../options.js'
import { AbortScopes } from '../util/abort.js'
import { toJson } from '../util/json.js'
import { runtime } from '../util/runtime.js'
import { callable } from '../util/validate.js'
import { checkArgument } from './checks.js'
import { isEqual } from './is-equal.js'

/** How long the worker keeps a group's socket open with no other member, as between a page and its reload. */
const IDLE_MS = 10_000

/** The answer that tells a tab that its group has a leader. Any other answer says what is wrong with the worker. */
const READY = ''

/** The options that `sharedLeader` does not accept, because they choose the group or who leads it, or concern only a page. */
const RESERVED_OPTIONS = ['group', 'reliable', 'durable', 'resume', 'lead', 'worker']

/** The worker's member of one group. It stays open while the group has other members, or anything left to send. */
class WorkerMember {
  readonly client: StationClient
  readonly #lifetime = new AbortController()
  readonly #idleTimer = new AbortScopes(this.#lifetime.signal)
  readonly #port: ExtensionPort
  readonly #waitingTabs = new Set<MessagePort>()
  readonly #onClose: () => void
  #lastTabSettings?: object

  constructor(client: StationClient, onClose: () => void) {
    const { signal } = this.#lifetime
    this.client = client
    this.#onClose = onClose
    this.#port = client.extend('shared-leader', {
      signal,
      led: () => this.#answerWaitingTabs(),
      left: () => this.#restartIdleTimer(),
    })
    const onStatusChange = (): void => {
      if (client.status === 'closed') this.close()
    }
    client.addEventListener('statuschange', onStatusChange, { signal })
  }

  /**
   * Answers the tab once the group has a leader. The tab waits for that, so that it cannot take the leader lock
   * first.
   */
  addTab(tab: MessagePort): void {
    this.#waitingTabs.add(tab)
    this.#answerWaitingTabs()
    this.#restartIdleTimer()
  }

  /**
   * Reconnects with `options` if this tab's settings differ from the last tab's, since they may hold a fresher
   * token.
   */
  applySettings(tabSettings: object, options: StationOptions): void {
    if (this.#lastTabSettings && !isEqual(tabSettings, this.#lastTabSettings)) {
      this.client.configure(options)
      this.client.reconnect()
    }
    this.#lastTabSettings = tabSettings
  }

  close(): void {
    this.#lifetime.abort()
    this.#onClose()
    this.client.close()
  }

  #answerWaitingTabs(): void {
    if (!this.#port.leader()) return
    for (const tab of this.#waitingTabs) tab.postMessage(READY)
    this.#waitingTabs.clear()
  }

  #restartIdleTimer(): void {
    runtime.after(IDLE_MS, this.#idleTimer.next(), () => {
      if (this.#port.members().length > 0) return
      if (this.client.pending) this.#restartIdleTimer()
      else this.close()
    })
  }
}

/**
 * Makes the SharedWorker that it runs in lead the groups of the tabs that name its script as `worker`. The
 * supplied `station-client.worker.js` consists of this one call.
 *
 * @param options Overrides the tabs' options. A tab cannot send functions to a worker, so give those here.
 * @param setUp Is called with each group's client, for example to call `whileLeader`.
 */
export function sharedLeader(
  options?: Omit<
    StationOptions,
    'group' | 'codec' | 'reliable' | 'durable' | 'resume' | 'lead' | 'worker'
  > & { codec?: CustomCodec },
  setUp: (station: StationClient) => void = () => {},
): void {
  const optionNames = Object.keys(defaults).filter((name) => !RESERVED_OPTIONS.includes(name))
  const { codec: ownCodec, ...workerOptions }: StationOptions = readOptions(options, optionNames)
  if (ownCodec)
    checkArgument('codec', ownCodec, [
      (codec) => typeof codec === 'object',
      'left to the tabs, unless it is your own',
    ])
  const members = new Map<string, WorkerMember>()
  /**
   * For each group that this worker cannot lead, the option that a tab has and the worker lacks. It is remembered
   * because another tab of the group may send its request before its page has set that option.
   */
  const missingOptions = new Map<string, string>()
  checkArgument('setUp', setUp, callable)
  if (!('onconnect' in globalThis))
    throw errorOf(
      'bad-option',
      'wrong-context',
      'sharedLeader runs in a SharedWorker. Name its script as the worker option.',
    )

  // The tab puts a refusal into its own error, as in "worker is of another release, so the tabs lead."
  const onRequest = (tab: MessagePort, [protocol, url, tabSettings]: WorkerRequest): void => {
    if (protocol !== PROTOCOL) {
      tab.postMessage('is of another release')
      return
    }
    // These options hold functions, so the tab sends only whether it has each of them.
    const { handshake, transport, bus, cursor, intercept, ...settings } = tabSettings as Settings
    const hasOwnCodec = (settings.codec as unknown) === true
    const key = toJson([url, settings.group, settings.codec, settings.reliable, settings.durable])
    const missing = Object.entries({
      handshake,
      transport,
      bus,
      cursor,
      intercept,
      codec: hasOwnCodec && !ownCodec,
    }).find(([name, isSetInTab]) => !!isSetInTab && !(name in workerOptions))
    if (missing) {
      const [name] = missing
      missingOptions.set(key, name)
    }
    if (missingOptions.has(key)) {
      members.get(key)?.close()
      tab.postMessage(`needs its own ${missingOptions.get(key)}`)
      return
    }
    const existing = members.get(key)
    const merged: StationOptions = {
      ...settings,
      ...workerOptions,
      codec: hasOwnCodec ? ownCodec : settings.codec,
      lead: 'prefer',
    }
    const member = existing ?? new WorkerMember(new StationClient(url, merged), () => members.delete(key))
    members.set(key, member)
    member.applySettings(settings, merged)
    member.addTab(tab)
    if (!existing) setUp(member.client)
  }

  addEventListener('connect', (event) => {
    for (const tab of (event as MessageEvent).ports)
      tab.onmessage = ({ data }) => onRequest(tab, data as WorkerRequest)
  })
}
