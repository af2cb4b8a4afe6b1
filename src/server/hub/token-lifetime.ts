import { LONGEST_MS } from '../../util/validate.js'
import { UNAUTHORIZED } from '../../wire/tokens.js'
import type { Admission, Refusal } from './tokens.js'

/** A client is asked for a new token this long before its own expires, or half-way there if that is later. */
const RENEW_AHEAD_MS = 120_000
/** It is asked again each time that half of the rest has passed, down to this. */
const SHORTEST_WAIT_MS = 100

export interface TokenLifetimeDeps {
  /** Asks the client for a new token. It is unset for a client that cannot renew. */
  ask?: () => void
  verify(token: string): Promise<Admission | Refusal>
  close: (refusal: Refusal) => void
  /** Called with the claims of each token after the first. */
  onRenewed(admission: Admission): void
}

/**
 * Closes one connection when its token expires, unless the client has sent a newer one. The station says when that is due,
 * because a hidden tab's timers may be a minute late, and its clock may be wrong.
 */
export class TokenLifetime {
  /** The connection's tokens that may still be valid, with the present one last. */
  #admissions: Admission[]
  readonly #deps: TokenLifetimeDeps
  #timer?: NodeJS.Timeout
  #isTokenWanted = false
  #isStopped = false

  constructor(admission: Admission, deps: TokenLifetimeDeps) {
    this.#admissions = [admission]
    this.#deps = deps
    this.#schedule()
  }

  get unexpired(): Admission[] {
    return this.#admissions.filter(({ expiresAt }) => expiresAt > Date.now())
  }

  /** One token is checked for each that was asked for, so a client cannot keep the station busy with them. */
  async offer(token: string): Promise<void> {
    if (!this.#isTokenWanted) return
    this.#isTokenWanted = false
    // Without an answer from the directory, the present token stands, and the client is asked again.
    const result = await this.#deps.verify(token).catch(() => undefined)
    if (!result || this.#isStopped) return
    if ('code' in result) return result.code === UNAUTHORIZED ? undefined : this.#deps.close(result)
    const present = this.#admissions.at(-1) as Admission
    if (result.userId !== present.userId)
      return this.#deps.close({ code: UNAUTHORIZED, text: 'Another user has logged in.' })
    if (result.expiresAt <= present.expiresAt) return
    this.#admissions = [...this.unexpired, result]
    this.#deps.onRenewed(result)
    this.#schedule()
  }

  stop(): void {
    this.#isStopped = true
    clearTimeout(this.#timer)
  }

  #schedule(): void {
    const { ask, close } = this.#deps
    const leftMs = (this.#admissions.at(-1) as Admission).expiresAt - Date.now()
    if (leftMs <= 0) return close({ code: UNAUTHORIZED, text: 'The token has expired.' })
    const askInMs = Math.max(leftMs - RENEW_AHEAD_MS, leftMs / 2)
    const shouldAsk = ask && askInMs >= SHORTEST_WAIT_MS && askInMs <= LONGEST_MS
    const onTime = (): void => {
      if (shouldAsk) {
        this.#isTokenWanted = true
        ask()
      }
      this.#schedule()
    }
    clearTimeout(this.#timer)
    this.#timer = setTimeout(onTime, Math.min(shouldAsk ? askInMs : leftMs, LONGEST_MS)).unref()
  }
}
