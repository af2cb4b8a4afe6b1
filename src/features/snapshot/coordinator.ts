import type { ExtensionPort } from '../../client.js'
import { errorOf, type Report, type ReasonsByCode, type StationErrorCode } from '../../errors.js'
import { errorReporter } from '../../events.js'
import { defaults } from '../../options.js'
import { AbortScopes, childOf } from '../../util/abort.js'
import { backoff } from '../../util/backoff.js'
import { runtime } from '../../util/runtime.js'
import { describeError } from '../../util/text.js'
import { copyOf, fieldsOf } from '../checks.js'
import { perName } from '../follow-group.js'
import type { Engine } from '../follow.js'
import { InitialSync } from '../initial-sync.js'
import { onPossibleLoss } from '../on-possible-loss.js'
import { topics } from '../topics/topics.js'
import { isFiniteNumber, isNewer, rank, revisionIn, type Snapshot, type SnapshotNote } from './snapshot.js'

/** Each call of `followSnapshot` adds one of these to its engine's coordinator. */
export interface SnapshotConsumer {
  fetch: (request: { revision: number | undefined; signal: AbortSignal }) => unknown
  refresh: boolean
  timeoutMs: number
  /** The coordinator's `latest` may have changed. */
  onChange(): void
}

/** Keeps an engine's snapshot of one topic current. It either fetches, or watches the one member that does. */
export class SnapshotCoordinator {
  latest?: Snapshot
  readonly #engine: Engine
  readonly #topic: string
  readonly #port: ExtensionPort
  readonly #report: Report
  readonly #initialSync: InitialSync
  readonly #consumers = new Set<SnapshotConsumer>()
  /** The other members that follow the topic. */
  readonly #peers = new Set<string>()
  /** Each scope covers one fetch and its retries. */
  readonly #fetchScopes: AbortScopes
  readonly #watchdogScopes: AbortScopes
  /** The newest revision that was announced. */
  #wantedRevision?: number
  /** How many reconnections and gaps no fetch has made up for yet. Each may have hidden an announcement. */
  #gapCount = 0
  /** Whether this member is fetching, or waiting to try again. */
  #isFetching = false
  /** The other member that should be fetching, and from which this one waits to hear. */
  #watchedFetcher?: string

  constructor(engine: Engine, topic: string, signal: AbortSignal) {
    const update = (): void => this.#update()
    this.#engine = engine
    this.#topic = topic
    this.#report = errorReporter(engine)
    this.#fetchScopes = new AbortScopes(signal)
    this.#watchdogScopes = new AbortScopes(signal)
    this.#port = engine.extend(`snapshot:${topic}`, {
      signal,
      heard: (note, from) => this.#onNote(fieldsOf<SnapshotNote>(note), from),
      left: (id) => this.#removePeer(id),
      led: update,
      rejoined: () => {
        this.#peers.clear()
        this.#requestStatus()
      },
    })
    this.#initialSync = new InitialSync(engine, () => this.#port, signal, update)
    const announcements = topics(engine, { signal, history: 1 })
    announcements.subscribe(topic, (data) => this.#onAnnouncement(data), { self: true })
    // A follower that has just joined goes online even if the connection is old, so its first change is not a gap.
    let hasJoined = engine.status !== 'connecting'
    const onConnectionChange = (): void => {
      if (engine.online && (hasJoined || engine.leader)) this.#gapCount++
      hasJoined = true
      this.#update()
    }
    onPossibleLoss(engine, signal, onConnectionChange)
  }

  /** Adds a consumer until `signal` aborts. */
  addConsumer(consumer: SnapshotConsumer, signal: AbortSignal): void {
    this.#consumers.add(consumer)
    signal.addEventListener('abort', () => {
      this.#consumers.delete(consumer)
      if (this.#consumers.size === 0) this.#port.post({ here: false })
      this.#stopFetching()
      this.#update()
    })
    if (this.#consumers.size === 1) this.#requestStatus()
    consumer.onChange()
  }

  report<Code extends StationErrorCode>(
    code: Code,
    reason: ReasonsByCode[Code],
    problem: string,
    cause: unknown,
    cure?: string,
  ): void {
    const sentence = `followSnapshot of "${this.#topic}": ${problem} (${describeError(cause)}).`
    this.#report(errorOf(code, reason, cure ? `${sentence} ${cure}` : sentence, { data: cause, cause }))
  }

  /** The oldest consumer, whose `fetch` and options are used. Without one, this member does not follow the topic. */
  get #consumer(): SnapshotConsumer | undefined {
    return [...this.#consumers][0]
  }

  /** The member that should fetch: the leader if it follows the topic, or else the one with the lowest id that does. */
  get #fetcher(): string | undefined {
    const leader = this.#port.leader()
    if (!leader) return undefined
    const candidates = [...this.#peers, this.#engine.id].sort()
    return candidates.includes(leader) ? leader : candidates[0]
  }

  get #lacksWantedRevision(): boolean {
    return rank(this.#wantedRevision) > rank(this.latest?.revision)
  }

  get #needsFetch(): boolean {
    if (this.#lacksWantedRevision) return true
    const mayBeStale = !this.latest || this.#gapCount > 0
    return !!this.#consumer?.refresh && mayBeStale && this.#engine.status !== 'connecting'
  }

  #requestStatus(): void {
    if (!this.#consumer) return
    this.#sendStatus({ ask: true })
    this.#initialSync.start()
  }

  #sendStatus({ ask, to }: { ask?: boolean; to?: string }): void {
    this.#port.post({ ask, here: !!this.#consumer, wanted: this.#wantedRevision, snapshot: this.latest }, to)
  }

  #onAnnouncement(data: unknown): void {
    const revision = isFiniteNumber(data) ? data : revisionIn(data)
    if (revision !== undefined) this.#want(revision)
    else if (this.#consumer)
      this.report(
        'bad-message',
        'no-revision',
        'an announcement was ignored',
        'it has no revision',
        'Send a number.',
      )
    this.#update()
  }

  #want(revision: number): void {
    if (revision > rank(this.#wantedRevision)) this.#wantedRevision = revision
  }

  #onNote({ ask, here, wanted, snapshot, fetched, failed }: Partial<SnapshotNote>, from: string): void {
    if (here) this.#peers.add(from)
    if (here === false) this.#peers.delete(from)
    // The fetcher is alive. `#update` starts the watchdog afresh if a fetch is still needed.
    if (here && from === this.#watchedFetcher) this.#watch(undefined)
    if (isFiniteNumber(wanted)) this.#want(wanted)
    if (fetched) this.#gapCount = 0
    this.#acceptIfNewer(snapshot)
    if (typeof failed === 'string' && this.#consumer) this.#reportFetchFailure(failed)
    if (ask) this.#sendStatus({ to: from })
    // Any note that says whether its sender follows the topic counts as an answer.
    this.#initialSync.check(here === undefined ? undefined : from)
    // A leader that follows the topic is the fetcher and has the latest snapshot, so no other answer is needed.
    if (here && !ask && from === this.#port.leader()) this.#initialSync.finish()
    this.#update()
  }

  #acceptIfNewer(received?: Snapshot): void {
    if (!received || !isFiniteNumber(received.at)) return
    const snapshot = { revision: revisionIn(received), at: received.at, data: received.data }
    if (!isNewer(snapshot, this.latest)) return
    this.latest = snapshot
    for (const consumer of this.#consumers) consumer.onChange()
  }

  #removePeer(id: string): void {
    this.#peers.delete(id)
    this.#update()
  }

  /** Works out who should be fetching, if anyone, and starts or stops this member's fetch and watchdog to match. */
  #update(): void {
    this.#initialSync.check()
    const consumer = this.#consumer
    const fetcher = consumer && !this.#initialSync.isWaiting && this.#needsFetch ? this.#fetcher : undefined
    const isFetcher = fetcher === this.#engine.id
    if (!isFetcher) this.#stopFetching()
    else if (consumer && !this.#isFetching) void this.#fetchWithRetries(consumer, this.#fetchScopes.next(), 0)
    const otherFetcher = isFetcher ? undefined : fetcher
    if (otherFetcher !== this.#watchedFetcher) this.#watch(otherFetcher)
  }

  /**
   * Tells `fetcher` which revision is wanted, and starts a watchdog in place of the last one. A fetcher that is silent
   * for longer than one attempt and one retry delay can take has hung, so the next member takes over.
   */
  #watch(fetcher: string | undefined): void {
    const signal = this.#watchdogScopes.next()
    this.#watchedFetcher = fetcher
    if (!fetcher) return
    this.#port.post({ wanted: this.#wantedRevision }, fetcher)
    const maxSilenceMs = (this.#consumer?.timeoutMs ?? 0) + defaults.retryMaxMs
    runtime.after(maxSilenceMs, signal, () => this.#removePeer(fetcher))
  }

  #stopFetching(): void {
    this.#isFetching = false
    this.#fetchScopes.end()
  }

  #reportFetchFailure(cause: unknown): void {
    this.report('interrupted', 'fetch-failed', 'fetch failed', cause, 'Retries go on.')
  }

  async #fetchWithRetries(consumer: SnapshotConsumer, signal: AbortSignal, failures: number): Promise<void> {
    this.#isFetching = true
    // More announcements may follow in the same batch of messages, and one fetch can serve them all.
    await Promise.resolve()
    if (signal.aborted) return
    try {
      await this.#fetchOnce(consumer, signal)
      if (signal.aborted) return
      this.#isFetching = false
      this.#update()
    } catch (error) {
      if (signal.aborted) return
      this.#port.post({ here: true, failed: describeError(error) })
      const delayMs = backoff(failures, runtime.random(), defaults)
      runtime.after(delayMs, signal, () => void this.#fetchWithRetries(consumer, signal, failures + 1))
      this.#reportFetchFailure(error)
    }
  }

  /** Fetches and broadcasts the result. The message of an error that it throws is quoted after "fetch failed". */
  async #fetchOnce({ fetch, timeoutMs }: SnapshotConsumer, signal: AbortSignal): Promise<void> {
    const requestedRevision = this.#lacksWantedRevision ? this.#wantedRevision : this.latest?.revision
    const at = Math.max(runtime.now(), (this.latest?.at ?? 0) + 1)
    const gapsAtStart = this.#gapCount
    const attempt = childOf(signal)
    const timer = childOf(signal)
    runtime.after(timeoutMs, timer.signal, () => attempt.abort(new Error('it took longer than timeoutMs')))
    // The user's `fetch` may ignore its signal, so an abort rejects this promise directly.
    const data = await new Promise((resolve, reject) => {
      attempt.signal.addEventListener('abort', () => reject(attempt.signal.reason as Error))
      Promise.resolve(fetch({ revision: requestedRevision, signal: attempt.signal })).then(resolve, reject)
    }).finally(() => timer.abort())
    if (data === undefined) throw new Error('it returned nothing')

    const statedRevision = revisionIn(data)
    const isNothingNew = statedRevision !== undefined && statedRevision <= rank(this.latest?.revision)
    const revision = statedRevision ?? requestedRevision
    const snapshot = isNothingNew ? undefined : { revision, at, data: copyOf(data) }
    this.#port.post({ here: true, snapshot, fetched: true })
    // A gap that came during this fetch still needs a fetch of its own.
    this.#gapCount = Math.max(0, this.#gapCount - gapsAtStart)
    this.#acceptIfNewer(snapshot)
    if (rank(this.latest?.revision) < rank(requestedRevision))
      throw new Error('it gave an older revision than was announced')
  }
}

export const coordinatorOf = /* @__PURE__ */ perName(
  (engine, topic, signal) => new SnapshotCoordinator(engine, topic, signal),
)
