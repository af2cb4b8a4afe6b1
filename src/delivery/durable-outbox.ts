import { StationError, type Report } from '../errors.js'
import type { Changes, OutboxStorage, Slot } from '../platform/outbox-storage.js'
import type { Platform } from '../platform/platform.js'
import type { Entry, Update } from '../protocol/messages.js'
import { isLive, type Outbox } from './outbox.js'
import { readRecords, withHolesFilled, type Stored } from './records.js'

/** Storage that has not answered after two of these has failed. A page that was stopped gets the second to hear it. */
export const STORAGE_WAIT_MS = 2000
/** A mark is kept this long after its stream's last record, since a slow tab may yet store what it covers. */
export const WATERMARK_KEEP_MS = 86_400_000

/** News of the stored relays, and the session in which those of other members may have been sent. */
export type Restored = Update & { stored: Entry[]; session?: string }

/** Makes that news. If it is `patient`, it makes none while a stream has a hole that its sender might fill. */
export type Restore = (patient?: boolean) => Restored | undefined

export interface StashParts {
  /** The group's name in storage, which no release may change. */
  name: string
  host: Platform
  life: AbortSignal
  outbox: () => Outbox
  /** A write has ended. */
  saved: () => void
  report: Report
}

/**
 * The durable copy of the outbox. Each member stores its own relays, so that they are safe whatever the leader does.
 * The leader removes what was sent, and at the start of its turn brings back what the group no longer has.
 */
export class DurableOutbox {
  /** This member's relays that are neither stored nor known to be sent. */
  readonly unsafe = new Set<Entry>()
  /** Why a write failed, for as long as that leaves any of them so. */
  failure?: StationError
  readonly #parts: StashParts
  readonly #shelf: OutboxStorage
  /** What the running script has given to be stored. */
  #batch?: { relays: Entry[]; marks: Map<string, number> }
  /** The marks that were stored, when the records were last read. */
  #marks = new Map<string, Stored>()
  /** What was stored by this time is cleared. */
  #clearedAt = 0

  constructor(parts: StashParts) {
    this.#parts = parts
    // A page that is going has no time to open the database, so that is done now and outlasts the last write.
    parts.life.addEventListener('abort', () => void this.#save())
    this.#shelf = parts.host.shelf(parts.name, parts.life)
    this.#shelf({}).catch(() => {})
  }

  keep(relay: Entry): void {
    this.unsafe.add(relay)
    this.#gather().relays.push(relay)
  }

  /** Tries once more to store what has failed. */
  retry(): void {
    if (this.failure) for (const relay of this.unsafe) this.keep(relay)
    this.failure = undefined
  }

  /** Removes a stream's relays up to and including `seq`. */
  forget(stream: string, seq: number): void {
    if (seq > (this.#marks.get(stream)?.seq ?? 0)) this.#gather().marks.set(stream, seq)
  }

  /** Notes the session in which stored relays may have been sent, or that there is none. */
  remember(session: string): void {
    void this.#change({ puts: [this.#put({ stream: '', seq: 0, session })] })
  }

  /**
   * Reads the records, and hands `take` what makes news of them. The promise resolves with any failure. It does not
   * wait for storage that hangs, so `take` may be called after it too.
   */
  load(take: (restore: Restore) => void): Promise<StationError | void> {
    return this.#change({ read: true }, (records) => take((patient) => this.#restore(records, patient)))
  }

  /** Restores no relay that was stored by `time`, since a reading may be older than another member's `clear`. */
  disown(time = 0): void {
    this.#clearedAt = Math.floor(time)
  }

  /** Removes all relays. Rejects if they may still be there. */
  async clear(): Promise<void> {
    void this.#save()
    this.disown(this.#parts.host.now())
    let marking: Promise<StationError | void> | undefined
    const failure = await this.#change({ read: true, wipe: true }, (records) => {
      const { relays, marks, session } = readRecords(records)
      // A tab that was stopped may still hold what the marks cover.
      this.#marks.clear()
      for (const { stream, seq } of [...marks.values(), ...relays]) this.forget(stream, seq)
      if (session) this.remember(session)
      marking = this.#save()
    })
    const error = failure ?? (await marking)
    if (error) throw error
  }

  #restore(records: unknown[], patient?: boolean): Restored | undefined {
    const { host, report } = this.#parts
    const outbox = this.#parts.outbox()
    const { relays, marks, session, damaged } = readRecords(records)
    this.#marks = marks
    const markOf = (stream: string): number => Math.max(outbox.markOf(stream), marks.get(stream)?.seq ?? 0)
    const unsent = relays.filter(({ stream, seq, at }) => {
      const isSent = seq <= markOf(stream)
      if (isSent) this.forget(stream, markOf(stream))
      return !isSent && at > this.#clearedAt
    })
    const stored = withHolesFilled(unsent, markOf).filter((entry) => entry.lost || !outbox.knows(entry))
    const holes = stored.filter((entry) => !isLive(entry) && !entry.lost)
    if (patient && holes.length) return
    const isSpent = ({ stream, at }: Stored): boolean =>
      host.now() - at > WATERMARK_KEEP_MS && !unsent.some((relay) => relay.stream === stream)
    const cuts = [...marks.values()].filter(isSpent).map(({ stream, seq }): Slot => [stream, seq])
    // With nothing in doubt, a station that has forgotten the session is no cause for a gap.
    if (!unsent.length) cuts.push(['', 0])
    // A stopped sender may yet lead, and the station would take its requests for repeats and never answer.
    void this.#change({ cuts, puts: holes.map((hole) => this.#putEntry(hole)) })
    if (damaged) report(storageError('damaged'))
    // An outbox keeps the marks that it was given last.
    const streams = [...marks.values(), ...relays].sort((a, b) => a.at - b.at).map(({ stream }) => stream)
    return {
      stored,
      marks: [...new Set(streams)].map((stream) => [stream, markOf(stream)]),
      // A member that has had its own sent knows that session already.
      session: unsent.some(({ stream }) => stream !== outbox.stream) ? session : '',
    }
  }

  #gather(): { relays: Entry[]; marks: Map<string, number> } {
    if (!this.#batch) queueMicrotask(() => void this.#save())
    return (this.#batch ??= { relays: [], marks: new Map() })
  }

  #putEntry({ stream, seq, base, frame, at }: Entry & { at?: number }): [Slot, Stored] {
    return this.#put({ stream, seq, base, frame }, at)
  }

  #put(
    record: Omit<Stored, 'at'>,
    at = Math.max(this.#parts.host.now(), this.#clearedAt + 1),
  ): [Slot, Stored] {
    return [[record.stream, record.frame ? record.seq : 0], { ...record, at }]
  }

  #save(): Promise<StationError | void> | undefined {
    if (!this.#batch) return
    const { relays, marks } = this.#batch
    const outbox = this.#parts.outbox()
    const isOver = (relay: Entry): boolean => !!relay.lost || outbox.hasPassed(relay)
    this.#batch = undefined
    const puts = [
      ...relays.filter((relay) => !isOver(relay)).map((relay) => this.#putEntry(relay)),
      ...[...marks].map(([stream, seq]) => this.#put({ stream, seq })),
    ]
    return this.#change({ cuts: [...marks], puts }, () => {
      for (const relay of relays) this.unsafe.delete(relay)
      this.#parts.saved()
    }).then((failure) => {
      for (const relay of this.unsafe) {
        if (!isOver(relay) && relay.stream === this.#parts.outbox().stream) break
        this.unsafe.delete(relay)
      }
      this.failure = this.unsafe.size ? ((relays[0] && failure) ?? this.failure) : undefined
      this.#parts.saved()
      return failure
    })
  }

  /** Resolves with the error, which it has reported, if the change fails or is slow. `then` runs whenever it is made. */
  #change(changes: Changes, then?: (records: unknown[]) => void): Promise<StationError | void> {
    const { host, report } = this.#parts
    const wait = new AbortController()
    return new Promise((resolve) => {
      const end = (why?: string): void => {
        const error = why && !wait.signal.aborted ? storageError(why) : undefined
        wait.abort(0)
        resolve(error)
        if (error) report(error)
      }
      host.after(STORAGE_WAIT_MS, wait.signal, () =>
        host.after(STORAGE_WAIT_MS, wait.signal, () => end('silent')),
      )
      this.#shelf(changes).then(
        (records) => {
          then?.(records)
          end()
        },
        (error?: Error) => end(error?.name ?? 'aborted'),
      )
    })
  }
}

const storageError = (why: string): StationError =>
  new StationError('storage', `IndexedDB failed (${why}), so unsent messages may be lost. Keep a tab open.`)
