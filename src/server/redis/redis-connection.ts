import { isIP } from 'node:net'
import { errorOf } from '../../errors.js'
import { withTimeout } from '../with-timeout.js'
import { PREFIX, SCRIPT } from './script.js'

/** Redis counts as unreachable once it has answered no pending command for this many ticks, of about a second each. */
const MAX_SILENT_TICKS = 5
/** While Redis answers the other client, a silent one may only be reading a large reply. It gets this many ticks. */
const MAX_SLOW_TICKS = 60
/** A large write or read gets this long, and as much again for each megabyte. */
const TRANSFER_MS = 5000
const MEGABYTE = 1e6
/** The type of a bulk string in Redis's protocol. */
const BLOB_STRING = 36
const RETRY_MS = 250
/** The key and the channel with which a new connection tests that it can write and subscribe. */
const PROBE = `${PREFIX}probe`
const PROBE_EXPIRY_MS = 1000

export type Argument = string | Buffer

/** The part of a node-redis client that the station uses. */
interface Client {
  on(event: 'error', listener: (error: Error) => void): unknown
  connect(): Promise<unknown>
  destroy(): void
  sendCommand(command: Argument[], options: object): Promise<unknown>
  subscribe(channel: string, listener: () => void): Promise<void>
  unsubscribe(channel: string): Promise<void>
}

/** A client, with the counters that show whether Redis has stopped answering it. */
interface MonitoredClient {
  client: Client
  pendingCommands: number
  silentTicks: number
}

/** Redis disconnects a subscriber whose output buffer reaches 32 MB, replies included, so commands use their own client. */
type Clients = Record<'commands' | 'subscriber', MonitoredClient>

export interface RedisListener {
  /** Called for each new connection, which has no subscriptions yet. */
  onConnect(): void
  /** Called when the connection is lost or could not be made, and then not again until after the next `onConnect`. */
  onDisconnect(cause: unknown): void
}

/** Redis has refused a command for what one room's keys hold. The connection, and every other room, are fine. */
export const isRoomError = (error: unknown): boolean => /WRONGTYPE/.test(String(error))

export const unreachableError = (): Error => new Error('Redis is unreachable.')

/** Node sends no host name in a TLS handshake unless it is given one, and hosts that share an address need the name. */
function tlsServerName(url: string): { servername?: string } {
  const { protocol, hostname } = new URL(url)
  return protocol === 'rediss:' && !isIP(hostname.replace(/[[\]]/g, '')) ? { servername: hostname } : {}
}

function destroyQuietly(client: Client): void {
  try {
    client.destroy()
  } catch {
    // The client has already closed, or was never opened.
  }
}

/**
 * The station's connection to Redis, which consists of two clients. When either one fails, gets an error for a
 * command or stops getting answers, both are replaced.
 */
export class RedisConnection {
  isReady = false
  /** Resolves after the first attempt to connect, even a failed one. Rejects if the `redis` package is missing or too old. */
  readonly started: Promise<void>
  readonly #listener: RedisListener
  #createClient?: () => Client
  #commandOptions = {}
  #clients?: Clients
  #scriptSha = ''
  #retryTimer?: NodeJS.Timeout
  #hasReportedOutage = false
  #isClosed = false
  /** The clients for large writes and reads: those at work, and one that is kept for the next. */
  readonly #extraClients = new Set<Client>()
  #idleClient?: Client

  constructor(url: string, listener: RedisListener) {
    this.#listener = listener
    this.started = import('redis').then(
      ({ createClient, createSentinel }) => {
        // The package does not state its version, but this came with 5.
        if (!createSentinel)
          throw errorOf(
            'bad-option',
            'redis-package',
            'The redis option needs version 5 or later of the redis package. Run: npm install redis@latest',
          )
        this.#createClient = () =>
          createClient({
            url,
            RESP: 3,
            socket: { reconnectStrategy: false, ...tlsServerName(url) },
            commandOptions: { timeout: undefined },
            maintNotifications: 'disabled',
            disableClientInfo: true,
          })
        this.#commandOptions = { typeMapping: { [BLOB_STRING]: Buffer } }
        return this.#connect()
      },
      () => {
        throw errorOf(
          'bad-option',
          'redis-package',
          'The redis option needs the redis package. Run: npm install redis',
        )
      },
    )
  }

  runScript<Reply>(...args: Argument[]): Promise<Reply> {
    const command = ['EVALSHA', this.#scriptSha, '0', ...args]
    return this.#call('commands', (client) =>
      client.sendCommand(command, this.#commandOptions),
    ) as Promise<Reply>
  }

  /**
   * Runs the script over a client of its own. Redis drops a client whose command is over one of its limits, and a slow
   * link would hold up every command behind this one. Neither touches the other rooms this way. `bytes` is the size
   * of the command or its reply.
   */
  async runScriptAlone<Reply>(bytes: number, ...args: Argument[]): Promise<Reply> {
    const client = await this.#takeExtraClient()
    if (!client) return this.runScript(...args)
    try {
      const reply = client.sendCommand(['EVALSHA', this.#scriptSha, '0', ...args], this.#commandOptions)
      const result = await withTimeout(
        Math.round(TRANSFER_MS * (1 + bytes / MEGABYTE)),
        'The transfer',
        reply,
      )
      if (this.#idleClient) this.#dropExtraClient(this.#idleClient)
      if (this.#extraClients.has(client)) this.#idleClient = client
      return result as Reply
    } catch (error) {
      this.#dropExtraClient(client)
      throw error
    }
  }

  /** Runs a short command that must not wait behind a large reply. */
  command(...command: Argument[]): Promise<unknown> {
    return this.#call('subscriber', (client) => client.sendCommand(command, {}))
  }

  subscribe(channel: string, listener: () => void): Promise<void> {
    return this.#call('subscriber', (client) => client.subscribe(channel, listener))
  }

  unsubscribe(channel: string): Promise<void> {
    return this.#call('subscriber', (client) => client.unsubscribe(channel))
  }

  /**
   * Checks that Redis still answers. Call it about once a second. Silence is measured in calls rather than in time,
   * so that a station whose own process was stalled does not blame Redis.
   */
  tick(): void {
    const clients = this.#clients
    if (!clients) return
    for (const monitored of Object.values(clients)) {
      if (monitored.pendingCommands === 0) continue
      monitored.silentTicks++
      const maxTicks = this.isReady && monitored === clients.commands ? MAX_SLOW_TICKS : MAX_SILENT_TICKS
      if (monitored.silentTicks > maxTicks) this.#disconnect(clients, new Error('It does not answer.'))
    }
    // Without a ping, a dead subscriber would look the same as one whose rooms are quiet.
    if (clients.subscriber.pendingCommands === 0)
      this.#call('subscriber', (client) => client.sendCommand(['PING'], {})).catch(() => {})
  }

  close(): void {
    this.#isClosed = true
    clearTimeout(this.#retryTimer)
    if (this.#clients) this.#disconnect(this.#clients)
  }

  /** Resolves with nothing if Redis admits no further client. */
  async #takeExtraClient(): Promise<Client | undefined> {
    const idle = this.#idleClient
    this.#idleClient = undefined
    if (idle) return idle
    const client = this.isReady ? this.#createClient?.() : undefined
    if (!client) return undefined
    client.on('error', () => this.#dropExtraClient(client))
    this.#extraClients.add(client)
    try {
      await withTimeout(TRANSFER_MS, 'Redis', client.connect())
      return client
    } catch {
      this.#dropExtraClient(client)
      return undefined
    }
  }

  #dropExtraClient(client: Client): void {
    if (this.#idleClient === client) this.#idleClient = undefined
    this.#extraClients.delete(client)
    destroyQuietly(client)
  }

  /** Runs `action` on one of the clients, and disconnects both if it fails. */
  async #call<T>(
    role: keyof Clients,
    action: (client: Client) => Promise<T>,
    { isSetup = false } = {},
  ): Promise<T> {
    const clients = this.#clients
    if (!clients || !(this.isReady || isSetup)) throw unreachableError()
    const monitored = clients[role]
    monitored.pendingCommands++
    try {
      const result = await action(monitored.client)
      monitored.silentTicks = 0
      return result
    } catch (error) {
      if (isSetup || !isRoomError(error)) this.#disconnect(clients, error)
      throw error
    } finally {
      monitored.pendingCommands--
    }
  }

  async #connect(): Promise<void> {
    const createClient = this.#createClient
    if (this.#isClosed || !createClient) return
    const createMonitored = (): MonitoredClient => {
      const client = createClient()
      client.on('error', (error) => this.#disconnect(clients, error))
      return { client, pendingCommands: 0, silentTicks: 0 }
    }
    const clients: Clients = { commands: createMonitored(), subscriber: createMonitored() }
    this.#clients = clients

    const setUp = (role: keyof Clients, action: (client: Client) => Promise<unknown>): Promise<unknown> =>
      this.#call(role, action, { isSetup: true })
    const send = (...command: string[]): Promise<unknown> =>
      setUp('commands', (client) => client.sendCommand(command, {}))
    try {
      await setUp('commands', (client) => client.connect())
      // A Redis that is still loading its data, is full, or is a replica fails this write, rather than a client's.
      await send('SET', PROBE, '', 'PX', String(PROBE_EXPIRY_MS))
      this.#scriptSha = String(await send('SCRIPT', 'LOAD', SCRIPT))
      // This fails if the Redis user may not run one of the script's commands, rather than a client's first message.
      await send('EVALSHA', this.#scriptSha, '0', 'permissions')
      await setUp('subscriber', (client) => client.connect())
      // This fails if the Redis user may not use channels, which is the default for a new user in Redis 7.
      await setUp('subscriber', (client) => client.subscribe(PROBE, () => {}))
      await setUp('subscriber', (client) => client.unsubscribe(PROBE))
    } catch {
      // The clients have already been disconnected, which schedules the next attempt.
      return
    }
    if (this.#clients !== clients) return
    this.isReady = true
    this.#hasReportedOutage = false
    this.#listener.onConnect()
  }

  /** Destroys both clients and schedules a retry. Does nothing if `clients` have already been replaced. */
  #disconnect(clients: Clients, cause?: unknown): void {
    if (this.#clients !== clients) return
    this.#clients = undefined
    this.isReady = false
    for (const { client } of Object.values(clients)) destroyQuietly(client)
    for (const client of this.#extraClients) this.#dropExtraClient(client)
    if (this.#isClosed) return
    this.#retryTimer = setTimeout(() => void this.#connect(), RETRY_MS)
    if (!this.#hasReportedOutage) this.#listener.onDisconnect(cause)
    this.#hasReportedOutage = true
  }
}
