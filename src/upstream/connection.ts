import type { News } from '../group/post.js'
import type { Host } from '../host.js'
import { backoff } from './backoff.js'
import type { Transport } from './transport.js'

export const CONNECT_TIMEOUT_MS = 10_000
/** A socket must last this long to reset the backoff, or a server that accepts and closes would be hammered. */
export const STABLE_MS = 10_000

type State = { phase: 'waiting' } | { phase: 'opening' } | { phase: 'open'; since: number; socket: Transport }

/** What the station means by closing with these codes. */
const CLOSE_FAULTS: Record<number, News['faults']> = {
  1007: [['bad-frame', 'The station could not read a frame. Check the codec option.']],
  1009: [['too-large', 'The station refused a large message. Match maxMessageBytes to its limit.']],
}

/** The leader's socket, opened again whenever it is lost. It tells what happens as news for the group. */
export class Connection {
  readonly #url: string
  readonly #host: Host
  readonly #tell: (news: News) => void
  #state: State = { phase: 'waiting' }
  /** Ends the present attempt or wait. */
  #step = new AbortController()
  #failures = 0

  /** Makes the first attempt at once, and goes on until `term` aborts. */
  constructor(url: string, host: Host, term: AbortSignal, tell: (news: News) => void) {
    this.#url = url
    this.#host = host
    this.#tell = tell
    term.addEventListener('abort', () => this.#enter({ phase: 'waiting' }))
    this.#attempt()
  }

  get socket(): Transport | undefined {
    if (this.#state.phase === 'open') return this.#state.socket
  }

  /** Tries now, unless an attempt is under way or has succeeded. */
  retry(): void {
    this.#failures = 0
    if (this.#state.phase === 'waiting') this.#attempt()
  }

  #enter(state: State): AbortSignal {
    this.#state = state
    this.#step.abort()
    return (this.#step = new AbortController()).signal
  }

  #attempt(): void {
    const signal = this.#enter({ phase: 'opening' })
    this.#host.after(CONNECT_TIMEOUT_MS, signal, () => this.socket || this.#fail())
    try {
      const socket = this.#host.transport(this.#url, signal, {
        opened: () => {
          this.#state = { phase: 'open', since: this.#host.now(), socket }
          this.#tell({ status: 'online' })
        },
        received: (frame) => this.#tell({ frames: [frame] }),
        ended: (code = 0) => this.#fail(CLOSE_FAULTS[code]),
      })
    } catch {
      // The browser's own error quotes the whole URL, so it is not passed on.
      this.#fail([['bad-url', "No WebSocket may be opened here. Check the address and the page's CSP."]])
    }
  }

  #fail(faults: News['faults'] = []): void {
    if (this.#state.phase === 'open' && this.#host.now() - this.#state.since >= STABLE_MS) this.#failures = 0
    const delay = backoff(this.#failures++, this.#host.random())
    this.#host.after(delay, this.#enter({ phase: 'waiting' }), () => this.#attempt())
    this.#tell({ faults, status: 'offline' })
  }
}
