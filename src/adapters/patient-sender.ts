import { notSentError, type StationError } from '../errors.js'
import type { StationClient } from '../index.js'
import { errorReporter } from '../events.js'
import { AbortScopes } from '../util/abort.js'
import { runtime } from '../util/runtime.js'

const CONNECT_WAIT_MS = 30_000

interface Call {
  run(): void
  drop?(): void
}

/**
 * Sends as a vendor's own client does: a request waits for a connection, where the engine's would fail at once. What is sent
 * after such a request waits behind it, so that the order is kept.
 */
export class PatientSender<Message> {
  readonly #client: StationClient<unknown, Message, unknown>
  readonly #waiting: Call[] = []
  /** Each scope is one wait for a connection. */
  readonly #waits = new AbortScopes()

  constructor(client: StationClient<unknown, Message, unknown>) {
    this.#client = client
    client.addEventListener('statuschange', () => {
      if (client.online || client.status === 'closed') this.#runAll()
    })
    client.extend('#patient-sender', {
      onGroupCleared: () => this.#takeAll().forEach((call) => call.drop?.()),
    })
  }

  send(message: Message): void {
    const client = this.#client
    if (!this.#waiting.length) return client.send(message)
    const run = (): void => {
      try {
        client.send(message)
      } catch (error) {
        errorReporter(client)(error as StationError)
      }
    }
    this.#waiting.push({ run })
  }

  request(message: Message): Promise<unknown> {
    const client = this.#client
    if (!this.#waiting.length && (client.online || client.status === 'closed')) return client.request(message)
    // At the time limit the requests fail as they would have at first, and the rest join the group's queue.
    if (!this.#waiting.length) runtime.after(CONNECT_WAIT_MS, this.#waits.next(), () => this.#runAll())
    return new Promise((resolve, reject) => {
      this.#waiting.push({
        run: () => resolve(client.request(message)),
        drop: () => reject(notSentError()),
      })
    })
  }

  #runAll(): void {
    for (const call of this.#takeAll()) call.run()
  }

  #takeAll(): Call[] {
    this.#waits.end()
    return this.#waiting.splice(0)
  }
}
