import { isIP } from 'node:net'
import { StationError } from '../../errors.js'
import { PREFIX, SCRIPT } from './script.js'

/** How many ticks, of about a second each, Redis may leave all commands unanswered. */
const SILENT_TICKS = 5
const RETRY_MS = 250
const PROBE = `${PREFIX}probe`

export type Argument = string | Buffer

/** As much of a node-redis client as is used. */
interface Client {
  on(event: 'error', listener: (error: Error) => void): unknown
  connect(): Promise<unknown>
  destroy(): void
  sendCommand(command: Argument[], options: object): Promise<unknown>
  subscribe(channel: string, listener: () => void): Promise<void>
  unsubscribe(channel: string): Promise<void>
}

/** One connection, with what tells whether it has fallen silent. */
interface Line {
  client: Client
  unanswered: number
  silentTicks: number
}

/** Redis cuts off a subscriber for which it holds 32 MB, replies included, so commands have a line of their own. */
type Lines = Record<'commands' | 'news', Line>

export interface RedisListener {
  /** There is a new connection, with no subscriptions. */
  up(): void
  /** The connection is lost, or could not be made. It is called once until the next `up`. */
  down(cause: unknown): void
}

/** Node tells a TLS server no host name unless it is given one, and hosts that share an address need that. */
function serverName(url: string): { servername?: string } {
  const { protocol, hostname } = new URL(url)
  return protocol === 'rediss:' && !isIP(hostname.replace(/[[\]]/g, '')) ? { servername: hostname } : {}
}

/** The connections to Redis, made again together whenever one fails or falls silent. Any failed command ends them. */
export class RedisLink {
  ready = false
  /** Settles after the first attempt. Rejects if the client library is missing. */
  readonly started: Promise<void>
  readonly #listener: RedisListener
  #makeClient?: () => Client
  #options = {}
  #lines?: Lines
  #sha = ''
  #retry?: NodeJS.Timeout
  #failing = false
  #closed = false

  constructor(url: string, listener: RedisListener) {
    this.#listener = listener
    this.started = import('redis').then(
      ({ createClient, RESP_TYPES }) => {
        this.#makeClient = () =>
          createClient({
            url,
            RESP: 3,
            socket: { reconnectStrategy: false, ...serverName(url) },
            commandOptions: { timeout: undefined },
            maintNotifications: 'disabled',
            disableClientInfo: true,
          })
        this.#options = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } }
        return this.#connect()
      },
      () => {
        throw new StationError('bad-option', 'redis needs the package of that name. Run: npm install redis')
      },
    )
  }

  /** Runs the script. */
  run<Reply>(...values: Argument[]): Promise<Reply> {
    return this.command('EVALSHA', this.#sha, '0', ...values) as Promise<Reply>
  }

  command(...command: Argument[]): Promise<unknown> {
    return this.#use('commands', (client) => client.sendCommand(command, this.#options))
  }

  subscribe(channel: string, listener: () => void): Promise<void> {
    return this.#use('news', (client) => client.subscribe(channel, listener))
  }

  unsubscribe(channel: string): Promise<void> {
    return this.#use('news', (client) => client.unsubscribe(channel))
  }

  /** It counts ticks and not time, so that a station which was held up does not blame Redis. */
  tick(): void {
    const lines = this.#lines
    if (!lines) return
    for (const line of Object.values(lines))
      if (line.unanswered && ++line.silentTicks > SILENT_TICKS)
        this.#lose(lines, new Error('It does not answer.'))
    // Nothing else would tell a dead subscriber from a quiet room.
    if (!lines.news.unanswered)
      this.#use('news', (client) => client.sendCommand(['PING'], {})).catch(() => {})
  }

  close(): void {
    this.#closed = true
    clearTimeout(this.#retry)
    if (this.#lines) this.#lose(this.#lines)
  }

  async #use<T>(name: keyof Lines, action: (client: Client) => Promise<T>, connecting?: boolean): Promise<T> {
    const lines = this.#lines
    if (!lines || !(this.ready || connecting)) throw new Error('Redis is away.')
    const line = lines[name]
    line.unanswered++
    try {
      const result = await action(line.client)
      line.silentTicks = 0
      return result
    } catch (error) {
      this.#lose(lines, error)
      throw error
    } finally {
      line.unanswered--
    }
  }

  async #connect(): Promise<void> {
    const makeClient = this.#makeClient
    if (this.#closed || !makeClient) return
    const makeLine = (): Line => {
      const client = makeClient()
      client.on('error', (error) => this.#lose(lines, error))
      return { client, unanswered: 0, silentTicks: 0 }
    }
    const lines: Lines = (this.#lines = { commands: makeLine(), news: makeLine() })
    const send = (...command: string[]): Promise<unknown> =>
      this.#use('commands', (client) => client.sendCommand(command, {}), true)
    try {
      await this.#use('commands', (client) => client.connect(), true)
      // A Redis that is still loading its data, is full, or is only a replica, fails here and not under a client.
      await send('SET', PROBE, '', 'PX', '1000')
      this.#sha = String(await send('SCRIPT', 'LOAD', SCRIPT))
      await this.#use('news', (client) => client.connect(), true)
      // So does one whose user may use no channels, as Redis 7 has it for a new user.
      await this.#use('news', (client) => client.subscribe(PROBE, () => {}), true)
      await this.#use('news', (client) => client.unsubscribe(PROBE), true)
    } catch {
      return
    }
    if (this.#lines !== lines) return
    this.ready = true
    this.#failing = false
    this.#listener.up()
  }

  #lose(lines: Lines, cause?: unknown): void {
    if (this.#lines !== lines) return
    this.#lines = undefined
    this.ready = false
    for (const { client } of Object.values(lines)) {
      try {
        client.destroy()
      } catch {
        // It has closed by itself, or was never opened.
      }
    }
    if (this.#closed) return
    this.#retry = setTimeout(() => void this.#connect(), RETRY_MS)
    if (!this.#failing) this.#listener.down(cause)
    this.#failing = true
  }
}
