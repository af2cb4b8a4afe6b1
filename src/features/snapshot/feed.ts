import type { ExtensionPort } from '../../client.js'
import { StationError, type Report } from '../../errors.js'
import { errorReporter } from '../../events.js'
import { defaults } from '../../options.js'
import { AbortScopes, childOf } from '../../util/abort.js'
import { backoff } from '../../util/backoff.js'
import { runtime } from '../../util/runtime.js'
import { describeError } from '../../util/text.js'
import { copyOf, fieldsOf } from '../checks.js'
import { perName } from '../follow-group.js'
import type { Engine } from '../follow.js'
import { RollCall } from '../roll-call.js'
import { topics } from '../topics/topics.js'

/** One call of `followSnapshot`. */
export interface Source {
  fetch: (request: { revision: number | undefined; signal: AbortSignal }) => unknown
  refresh: boolean
  timeoutMs: number
  changed(): void
}

interface Snapshot {
  revision?: number
  /** When its fetch began, which orders two of one revision. */
  at: number
  data: unknown
}

/** Members of other releases read these, so a field may be added, and none changed. */
interface SnapshotNote {
  /** Asks who follows the topic, and what they have. */
  ask: boolean
  /** Whether the sender follows it. */
  here: boolean
  /** The newest revision that was announced. */
  wanted: number
  snapshot: Snapshot
  /** The sender has just fetched. Without `snapshot`, the source had nothing newer. */
  fetched: boolean
  /** Why a fetch failed. */
  failed: string
}

const isNumber = (value: unknown): value is number => Number.isFinite(value)
const rank = (revision?: number): number => revision ?? -Infinity
const revisionIn = (value: unknown): number | undefined => [fieldsOf<Snapshot>(value).revision].find(isNumber)

/** An engine's latest snapshot for one topic, and its part in fetching the next. */
export class Feed {
  latest?: Snapshot
  readonly #engine: Engine
  readonly #topic: string
  readonly #port: ExtensionPort
  readonly #report: Report
  readonly #rollCall: RollCall
  readonly #sources = new Set<Source>()
  /** The other members that follow the topic. */
  readonly #peers = new Set<string>()
  readonly #turns: AbortScopes
  readonly #watches: AbortScopes
  #wanted?: number
  /** Counts the connections on which announcements may have been missed, since the last fetch began. */
  #doubts = 0
  /** Whether this member fetches, or waits to try again. */
  #isBusy = false
  /** The member from which this one waits to hear. */
  #watched?: string

  constructor(engine: Engine, topic: string, life: AbortSignal) {
    const look = (): void => this.#look()
    this.#engine = engine
    this.#topic = topic
    this.#report = errorReporter(engine)
    this.#turns = new AbortScopes(life)
    this.#watches = new AbortScopes(life)
    this.#port = engine.extend(`snapshot:${topic}`, {
      signal: life,
      heard: (note, from) => this.#heard(fieldsOf<SnapshotNote>(note), from),
      left: (id) => (this.#peers.delete(id), look()),
      led: look,
      rejoined: () => {
        this.#peers.clear()
        this.#ask()
      },
    })
    this.#rollCall = new RollCall(engine, () => this.#port, life, look)
    topics(engine, { signal: life, history: 1 }).subscribe(topic, (data) => this.#announced(data), {
      self: true,
    })
    // To a follower that has just joined, an old connection seems new too.
    let hasJoined = engine.status !== 'connecting'
    const reconnected = (): void => {
      if (engine.online && (hasJoined || engine.leader)) this.#doubts++
      hasJoined = true
      look()
    }
    for (const type of ['statuschange', 'gap']) engine.addEventListener(type, reconnected, { signal: life })
  }

  add(source: Source, signal: AbortSignal): void {
    this.#sources.add(source)
    signal.addEventListener('abort', () => {
      this.#sources.delete(source)
      if (!this.#sources.size) this.#port.post({ here: false })
      this.#rest()
      this.#look()
    })
    if (this.#sources.size === 1) this.#ask()
    source.changed()
  }

  report(code: StationError['code'], what: string, cause: unknown, cure = ''): void {
    this.#report(
      new StationError(
        code,
        `followSnapshot of "${this.#topic}": ${what} (${describeError(cause)}).${cure}`,
        cause,
      ),
    )
  }

  get #source(): Source | undefined {
    return [...this.#sources][0]
  }

  /** The leader or, if its page does not follow the topic, the first by id of those that do. */
  get #fetcher(): string | undefined {
    const leader = this.#port.leader()
    const all = [...this.#peers, this.#engine.id].sort()
    return leader && (all.includes(leader) ? leader : all[0])
  }

  get #lacksWanted(): boolean {
    return rank(this.#wanted) > rank(this.latest?.revision)
  }

  get #isBehind(): boolean {
    const isStale = this.#source?.refresh && (!this.latest || this.#doubts)
    return this.#lacksWanted || (!!isStale && this.#engine.status !== 'connecting')
  }

  #ask(): void {
    if (!this.#source) return
    this.#tell(undefined, true)
    this.#rollCall.open()
  }

  #tell(to?: string, ask?: boolean): void {
    this.#port.post({ ask, here: !!this.#source, wanted: this.#wanted, snapshot: this.latest }, to)
  }

  #announced(data: unknown): void {
    const revision = isNumber(data) ? data : revisionIn(data)
    if (revision !== undefined) this.#want(revision)
    else if (this.#source)
      this.report('bad-message', 'an announcement was ignored', 'it has no revision', ' Send a number.')
    this.#look()
  }

  #want(revision: number): void {
    if (revision > rank(this.#wanted)) this.#wanted = revision
  }

  #heard({ ask, here, wanted, snapshot, fetched, failed }: Partial<SnapshotNote>, from: string): void {
    if (here) this.#peers.add(from)
    if (here === false) this.#peers.delete(from)
    if (here && from === this.#watched) this.#watch()
    if (isNumber(wanted)) this.#want(wanted)
    if (fetched) this.#doubts = 0
    this.#take(snapshot)
    if (typeof failed === 'string' && this.#source) this.#failed(failed)
    if (ask) this.#tell(from)
    this.#rollCall.look(here === undefined ? undefined : from)
    // The leader's word settles who fetches, and it has the latest.
    if (here && !ask && from === this.#port.leader()) this.#rollCall.end()
    this.#look()
  }

  #take(snapshot?: Snapshot): void {
    if (!snapshot || !isNumber(snapshot.at)) return
    const { latest } = this
    const revision = revisionIn(snapshot)
    const isNewer =
      !latest ||
      (revision === latest.revision ? snapshot.at > latest.at : rank(revision) > rank(latest.revision))
    if (!isNewer) return
    this.latest = { revision, at: snapshot.at, data: snapshot.data }
    for (const source of this.#sources) source.changed()
  }

  #look(): void {
    this.#rollCall.look()
    const source = this.#source
    const fetcher = source && !this.#rollCall.isOpen && this.#isBehind ? this.#fetcher : undefined
    const isOwn = fetcher === this.#engine.id
    if (!isOwn) this.#rest()
    else if (source && !this.#isBusy) void this.#fetch(source, this.#turns.next(), 0)
    const awaited = isOwn ? undefined : fetcher
    if (awaited !== this.#watched) this.#watch(awaited)
  }

  /** A fetcher that says nothing for longer than an attempt and a pause can take is hung, and is passed over. */
  #watch(fetcher?: string): void {
    const signal = this.#watches.next()
    if (!(this.#watched = fetcher)) return
    this.#port.post({ wanted: this.#wanted }, fetcher)
    runtime.after((this.#source?.timeoutMs ?? 0) + defaults.retryMaxMs, signal, () => {
      this.#peers.delete(fetcher)
      this.#look()
    })
  }

  #rest(): void {
    this.#isBusy = false
    this.#turns.end()
  }

  #failed(cause: unknown): void {
    this.report('interrupted', 'fetch failed', cause, ' Retries go on.')
  }

  async #fetch(source: Source, turn: AbortSignal, failures: number): Promise<void> {
    this.#isBusy = true
    // The rest of a burst may be in this very batch.
    await Promise.resolve()
    if (turn.aborted) return
    try {
      await this.#attempt(source, turn)
      if (turn.aborted) return
      this.#isBusy = false
      this.#look()
    } catch (error) {
      if (turn.aborted) return
      this.#port.post({ here: true, failed: describeError(error) })
      runtime.after(
        backoff(failures, runtime.random(), defaults),
        turn,
        () => void this.#fetch(source, turn, failures + 1),
      )
      this.#failed(error)
    }
  }

  async #attempt({ fetch, timeoutMs }: Source, turn: AbortSignal): Promise<void> {
    const asked = this.#lacksWanted ? this.#wanted : this.latest?.revision
    const at = Math.max(runtime.now(), (this.latest?.at ?? 0) + 1)
    const doubts = this.#doubts
    const attempt = childOf(turn)
    const timer = childOf(turn)
    runtime.after(timeoutMs, timer.signal, () => attempt.abort(new Error('it took longer than timeoutMs')))
    const data = await new Promise((resolve, reject) => {
      attempt.signal.addEventListener('abort', () => reject(attempt.signal.reason as Error))
      Promise.resolve(fetch({ revision: asked, signal: attempt.signal })).then(resolve, reject)
    }).finally(() => timer.abort())
    if (data === undefined) throw new Error('it returned nothing')

    const stated = revisionIn(data)
    const isKnown = stated !== undefined && stated <= rank(this.latest?.revision)
    const snapshot = isKnown ? undefined : { revision: stated ?? asked, at, data: copyOf(data) }
    this.#port.post({ here: true, snapshot, fetched: true })
    this.#doubts = Math.max(0, this.#doubts - doubts)
    this.#take(snapshot)
    if (rank(this.latest?.revision) < rank(asked))
      throw new Error('it gave an older revision than was announced')
  }
}

export const feedOf = /* @__PURE__ */ perName((engine, topic, life) => new Feed(engine, topic, life))
