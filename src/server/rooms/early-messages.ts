import { countedBytes, type Entry } from '../store/store.js'

const MAX_BYTES = 2 ** 20
/** A client that has sent no hello by now is on the plain wire. */
const HELLO_MS = 10_000

/**
 * The messages for a connection's user that come before its hello, as those from `onConnect` do. A reliable client ignores
 * all before its welcome, and a new session starts after them. So they are sent again in that session.
 */
export class EarlyMessages {
  readonly #now: () => number
  readonly #openedAt: number
  #entries?: Entry[] = []
  #bytes = 0

  constructor(now: () => number) {
    this.#now = now
    this.#openedAt = now()
  }

  add(entry: Entry): void {
    this.#bytes += countedBytes(entry)
    if (this.#bytes <= MAX_BYTES) this.#entries?.push(entry)
  }

  /** Returns them, and collects no more. */
  take(): Entry[] {
    const entries = this.#entries ?? []
    this.#entries = undefined
    return entries
  }

  sweep(): void {
    if (this.#now() - this.#openedAt > HELLO_MS) this.take()
  }
}
