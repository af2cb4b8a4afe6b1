import { AbortScopes } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { isCount } from '../../util/validate.js'
import { fieldsOf } from '../checks.js'
import { guests } from '../bridge/guests.js'
import type { Engine } from '../follow.js'
import { afterListening, ANSWER_MS, whenCaughtUp } from '../initial-sync.js'
import type { NoteSender, StateNote } from './notes.js'

/** How long a member may leave a request unanswered before the others go on without it. */
export const SILENCE_MS = 1000
/** For this long after it has asked, a member cannot have been passed over. The margin is for its write to arrive. */
const LEASE_MS = SILENCE_MS / 2

export interface TurnsDeps {
  engine: Engine
  signal: AbortSignal
  sender: NoteSender
  onGranted(): void
}

interface Round {
  number: number
  startedAt: number
  /** Each member that has replied, and whether it has let this one go ahead. */
  replies: Map<string, boolean>
  /** Whether this member has read the notes that were on their way when it asked. */
  hasListened: boolean
}

/**
 * Gives one member at a time the turn to update a state, by the Ricart-Agrawala algorithm. It needs neither Web Locks nor
 * the leader, whose page may not have the state at all.
 *
 * A member posts `want` with a ticket, which is higher than any that it has seen. Each other member replies with `grant`
 * at once, and adds `mustWait` if it has the turn or a lower ticket. In that case it sends a plain `grant` when it is
 * done. A member's notes keep their order, so whoever has every grant also has every earlier update.
 *
 * A member that stays silent, as in a dialog, is passed over until it is heard again. So a turn is only a lease, and a
 * member that has been slow asks again, in a new round, before it writes.
 */
export class Turns {
  readonly #deps: TurnsDeps
  readonly #roundTimers: AbortScopes
  readonly #arrivals: AbortScopes
  /** The members that have been heard, and whether each takes turns with this one. */
  readonly #known = new Map<string, boolean>()
  readonly #silent = new Set<string>()
  /** The members that were told to wait, and the rounds that they asked in. */
  readonly #waiting = new Map<string, number>()
  /** Set from this member's request to its release. */
  #ticket?: number
  /** Set while this member waits for grants. */
  #round?: Round
  #highestTicket = 0
  #roundCount = 0
  #leaseStartedAt = -Infinity
  /** Whether this member has joined so lately that one which it has not heard may still turn out to have the state. */
  #isNew = true

  constructor(deps: TurnsDeps) {
    this.#deps = deps
    this.#roundTimers = new AbortScopes(deps.signal)
    this.#arrivals = new AbortScopes(deps.signal)
  }

  /** Whether this member has been given the turn, and has not released it. */
  get isHolder(): boolean {
    return this.#ticket !== undefined && !this.#round
  }

  /** Whether it may write now. */
  get mayWrite(): boolean {
    return this.isHolder && this.#hasLease
  }

  /** Asks for the turn, or for a new lease on it. */
  request(): void {
    if (this.#round) return
    this.#ticket ??= this.#highestTicket + 1
    this.#highestTicket = Math.max(this.#highestTicket, this.#ticket)
    this.#startRound()
  }

  release(): void {
    this.#ticket = undefined
    this.#round = undefined
    this.#roundTimers.end()
    this.#grantToWaiting()
  }

  /** This member has joined, or has come back and may have missed notes. */
  onJoined(): void {
    this.release()
    this.#known.clear()
    this.#silent.clear()
    this.#leaseStartedAt = -Infinity
    this.#isNew = true
    afterListening(
      () => this.#deps.sender.port,
      ANSWER_MS,
      this.#arrivals.next(),
      () => {
        this.#isNew = false
        this.check()
      },
    )
  }

  onLeft(id: string): void {
    for (const members of [this.#known, this.#silent, this.#waiting]) members.delete(id)
    this.check()
  }

  /** Takes any note. Those who take turns are of this version, and of a release that sends a summary. */
  onNote({ summary, want, grant }: Partial<StateNote>, from: string, isOwnVersion: boolean): void {
    const wasPeer = this.#known.get(from) ?? false
    const isPeer = isOwnVersion && (wasPeer || !!(summary ?? want ?? grant))
    this.#known.set(from, isPeer)
    this.#silent.delete(from)
    if (isPeer && want) this.#onWant(fieldsOf(want), from)
    const { round, mustWait } = fieldsOf<StateNote['grant']>(grant)
    if (isPeer && round === this.#round?.number) this.#round?.replies.set(from, !mustWait)
    // A member that has only now joined, or come back, has not heard this member's request.
    if (this.#round && isPeer && (!wasPeer || summary)) this.#startRound()
    else this.check()
  }

  /** Takes the turn if no grant is missing. */
  check(): void {
    const round = this.#round
    if (!round?.hasListened || !this.#awaited.every((id) => id !== undefined && round.replies.get(id))) return
    this.#leaseStartedAt = round.startedAt
    if (!this.#hasLease) return this.#startRound()
    this.#round = undefined
    this.#roundTimers.end()
    this.#deps.onGranted()
  }

  get #hasLease(): boolean {
    return runtime.elapsed() - this.#leaseStartedAt < LEASE_MS
  }

  /** The members whose grants are needed. Undefined stands for members whose names are not known yet. */
  get #awaited(): (string | undefined)[] {
    const { engine, sender } = this.#deps
    const peers = [...this.#known.keys()].filter((id) => this.#known.get(id))
    // A guest is not told who the members are.
    const members = guests.has(engine) ? [undefined] : [sender.port.leader(), ...sender.port.members()]
    const unheard = this.#isNew
      ? members.filter((id) => !id || (id !== engine.id && !this.#known.has(id)))
      : []
    return [...peers.filter((id) => !this.#silent.has(id)), ...unheard]
  }

  #startRound(): void {
    const timers = this.#roundTimers.next()
    this.#roundCount++
    const number = this.#roundCount
    const round: Round = { number, startedAt: runtime.elapsed(), replies: new Map(), hasListened: false }
    this.#round = round
    const { sender } = this.#deps
    sender.post({ want: { ticket: this.#ticket, round: number } })
    // A member that this one has not heard of may have passed it over, and made updates, while it was held up.
    whenCaughtUp(sender.port, timers, () => {
      round.hasListened = true
      this.check()
    })
    afterListening(
      () => sender.port,
      SILENCE_MS,
      timers,
      () => {
        for (const [id, isPeer] of this.#known) if (isPeer && !round.replies.has(id)) this.#silent.add(id)
        this.#startRound()
      },
    )
  }

  #onWant({ ticket, round }: Partial<StateNote['want']>, from: string): void {
    if (!isCount(ticket) || !isCount(round)) return
    const own = this.#ticket ?? Infinity
    const isAhead = own < ticket || (own === ticket && this.#deps.engine.id < from)
    const mustWait = this.isHolder || isAhead
    this.#highestTicket = Math.max(this.#highestTicket, ticket)
    if (mustWait) this.#waiting.set(from, round)
    else this.#waiting.delete(from)
    this.#deps.sender.post({ grant: { round, mustWait } }, from)
  }

  #grantToWaiting(): void {
    for (const [id, round] of this.#waiting) this.#deps.sender.post({ grant: { round } }, id)
    this.#waiting.clear()
  }
}
