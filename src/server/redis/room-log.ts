import type { RetainedValues } from '../store/retained-values.js'
import {
  countedBytes,
  type ReadFailure,
  type ReadResult,
  type RetainedLimits,
  type StoreListener,
  type Write,
  type WriteOutcome,
} from '../store/store.js'
import { isRoomError, type Argument, type RedisConnection } from './redis-connection.js'
import { rowToEntry, rowToTopic, writeToArguments, type EntryRow, type TopicRow } from './rows.js'

const MAX_BATCH_WRITES = 500
/** Each of these rewrites its topic's whole record, and Redis serves no other room meanwhile. */
const MAX_BATCH_RETAINED = 16
/**
 * A write of this size goes alone, and a batch ends once it holds as much. Even as text of three bytes to a character,
 * a batch then stays below 1 MB, which is the lowest limit that Redis can be given.
 */
const LARGE_WRITE_BYTES = 2 ** 17
/** An entry of this size is read over a connection of its own. */
const LARGE_READ_BYTES = 2 ** 20
/** A large write that has failed this often, while Redis could be reached, is refused. */
const LARGE_WRITE_TRIES = 2
/** A station must read a room in larger steps than the stations write it, or a burst would be trimmed unread. */
const CATCH_UP_PAGES = 16
/** The script answers a batch with one letter for each write. */
const OUTCOMES: Record<string, WriteOutcome> = {
  t: 'accepted',
  e: 'accepted',
  r: 'duplicate',
  l: 'lost',
  f: 'full',
}

type WatchReply = [head: Buffer, topics: TopicRow[], damagedTopics: number]
type ReadReply = [status: Buffer, head: Buffer, rows: EntryRow[], largeBytes?: number]
type AppendReply = [outcomes: Buffer, head: Buffer, writtenAt: Buffer, wasAppliedBefore?: number]

interface Batch {
  number: number
  writes: Write[]
  /** How often a large write has failed, and why it last did. */
  failures: number
  lastError?: unknown
}

const isLarge = (write: Write): boolean => countedBytes(write) >= LARGE_WRITE_BYTES

export interface RoomLogDeps {
  redis: RedisConnection
  /** The channel on which the script announces the room's new entries. */
  channel: string
  listener: StoreListener
  limits: RetainedLimits
  /** This station's copy of the retained topics of the rooms that it watches. */
  retained: RetainedValues
  /** Called when the room has retained topics that were set aside as damaged. */
  onDamaged: (count: number) => void
  /** Runs one of the script's operations on this room. */
  runScript: <Reply>(operation: string, ...args: Argument[]) => Promise<Reply>
  /** The same, over a connection of its own. */
  runScriptAlone: <Reply>(bytes: number, operation: string, ...args: Argument[]) => Promise<Reply>
  /** Called when Redis will not take some messages. */
  onRefused: (bytes: number, cause: unknown) => void
  /** Returns a higher number with each call. */
  nextBatchNumber: () => number
  /** Called when Redis has confirmed a batch, with the time of the write by Redis's clock. */
  onBatchWritten: (at: number) => void
  /** Called when no writes are left. */
  onIdle: () => void
}

/** One run of reading the room's new entries. */
interface CatchUp {
  /** Set when the room may have entries that the run has not read yet. */
  shouldRead: boolean
  done?: Promise<void>
}

/** One room's stream in Redis. It appends this station's writes in batches, and reads the entries of all stations. */
export class RoomLog {
  /** Whether the room has connections to this station. */
  isWatched = false
  readonly #room: string
  readonly #deps: RoomLogDeps
  readonly #queue: Write[] = []
  /**
   * The batch that is being written. There is only one at a time, so that writes keep their order. After a failure it
   * is sent again with the same number, by which the script recognises a batch that it has already applied.
   */
  #batch?: Batch
  #isFlushing = false
  /** The cursor of the last entry that the listener was given. */
  #head?: number
  #catchUp?: CatchUp

  constructor(room: string, deps: RoomLogDeps) {
    this.#room = room
    this.#deps = deps
  }

  get hasPendingWrites(): boolean {
    return this.#batch !== undefined || this.#queue.length > 0
  }

  /** Starts to follow the stream, or resumes following it on a new connection. Never rejects. */
  async watch(): Promise<void> {
    const { redis, channel, runScript } = this.#deps
    this.isWatched = true
    try {
      await redis.subscribe(channel, () => void this.catchUp())
      const reply = await runScript<WatchReply>('watch')
      if (this.isWatched && this.#head === undefined) this.#startFrom(reply)
      await this.catchUp()
    } catch {
      // Redis is unreachable. The store calls `watch` again when it has reconnected.
    }
  }

  unwatch(): void {
    this.isWatched = false
    this.#head = undefined
    this.#deps.retained.forgetRoom(this.#room)
    this.#deps.redis.unsubscribe(this.#deps.channel).catch(() => {})
  }

  append(write: Write): void {
    this.#queue.push(write)
    // Waiting for a microtask lets a burst of writes go out as one batch.
    if (this.#queue.length === 1) queueMicrotask(() => void this.flush())
  }

  /** Resolves once all the writes that are pending now have been written. */
  written(): Promise<void> {
    const last = this.#queue.at(-1) ?? this.#batch?.writes.at(-1)
    return new Promise((resolve) => {
      if (!last) return resolve()
      const { onDone } = last
      last.onDone = (outcome, head) => {
        onDone?.(outcome, head)
        resolve()
      }
    })
  }

  /** Writes batches until no writes are left, or Redis becomes unreachable. */
  async flush(): Promise<void> {
    const { redis, nextBatchNumber, onIdle } = this.#deps
    if (this.#isFlushing) return
    this.#isFlushing = true
    while (this.hasPendingWrites && redis.isReady) {
      this.#batch ??= { number: nextBatchNumber(), writes: this.#takeBatch(), failures: 0 }
      const { writes } = this.#batch
      const result = await this.#write(this.#batch)
      if (!result) continue
      this.#batch = undefined
      for (const [index, { onDone, onSaved }] of writes.entries()) {
        const outcome = result.outcomes[index] ?? 'lost'
        onDone?.(outcome, result.head)
        if (outcome === 'accepted') onSaved?.(true)
      }
    }
    this.#isFlushing = false
    if (!this.hasPendingWrites) onIdle()
  }

  /** Reads the entries after a cursor. A page is as much as one `Store.read` returns, and 0 pages only checks the cursor. */
  async read(after: number, { pages }: { pages: number }): Promise<{ result: ReadResult; head: number }> {
    const { runScript, runScriptAlone } = this.#deps
    let reply = await runScript<ReadReply>('read', String(after), String(pages), String(LARGE_READ_BYTES))
    if (String(reply[0]) === 'large') {
      const args = [String(after), '1']
      reply = await runScriptAlone<ReadReply>(reply[3] ?? 0, 'read', ...args).catch(() =>
        runScript<ReadReply>('read', ...args),
      )
    }
    const [statusBytes, head, rows] = reply
    const status = String(statusBytes) as 'whole' | ReadFailure
    return { result: status === 'whole' ? rows.map(rowToEntry) : status, head: Number(String(head)) }
  }

  /** Gives the listener the entries that it has not had. Resolves when there are no more, and never rejects. */
  catchUp(): Promise<void> | undefined {
    if (this.#head === undefined) return undefined
    this.#catchUp ??= { shouldRead: true }
    const run = this.#catchUp
    run.shouldRead = true
    run.done ??= this.#readNewEntries(run)
    return run.done
  }

  caughtUp(cursor: number): Promise<void> | undefined {
    return (this.#head ?? cursor) < cursor ? this.catchUp() : undefined
  }

  /** Goes on from the room's present head, with the retained topics as they are at that point. */
  #startFrom([head, topics, damagedTopics]: WatchReply): void {
    const { retained, onDamaged } = this.#deps
    this.#head = Number(String(head))
    retained.forgetRoom(this.#room)
    for (const row of topics) retained.restore(rowToTopic(this.#room, row))
    if (damagedTopics) onDamaged(damagedTopics)
  }

  /** Makes one attempt to write a batch. Resolves with nothing if the batch must be tried again. */
  async #write(batch: Batch): Promise<{ outcomes: WriteOutcome[]; head: number } | undefined> {
    const { redis, runScript, runScriptAlone, onBatchWritten, onRefused, listener, limits } = this.#deps
    const { number, writes } = batch
    const bytes = writes.reduce((sum, { frame }) => sum + (frame?.length ?? 0), 0)
    // The substitute has the batch's number, so the script applies only one of the two, even if the original comes late.
    const isGivenUp = batch.failures >= LARGE_WRITE_TRIES
    const written = isGivenUp
      ? writes.map((write) => ({ ...write, frame: undefined, retain: undefined, ...write.substitute?.() }))
      : writes
    const goesAlone = written.some(isLarge)
    const args = [String(number), ...written.flatMap((write) => writeToArguments(write, limits))]
    try {
      const [letters, head, writtenAt, wasAppliedBefore] = await (goesAlone
        ? runScriptAlone<AppendReply>(bytes, 'append', ...args)
        : runScript<AppendReply>('append', ...args))
      onBatchWritten(Number(String(writtenAt)))
      if (letters.includes('e')) listener.onEvicted()
      const outcomes = Array.from(String(letters), (letter) => OUTCOMES[letter] ?? 'lost')
      const isRefused = isGivenUp && !wasAppliedBefore && outcomes[0] === 'accepted'
      if (isRefused) onRefused(bytes, batch.lastError)
      return { outcomes: isRefused ? ['refused'] : outcomes, head: Number(String(head)) }
    } catch (error) {
      if (isRoomError(error)) {
        onRefused(bytes, error)
        // Not even a substitute was written, so a sequenced message must not be acknowledged.
        return { outcomes: writes.map(({ sequence }) => (sequence ? 'lost' : 'refused')), head: 0 }
      }
      // A failure counts against the message only if Redis takes a small write straight afterwards.
      if (
        goesAlone &&
        redis.isReady &&
        (await runScript('keep').then(
          () => true,
          () => false,
        ))
      )
        batch.failures++
      batch.lastError = error
      return undefined
    }
  }

  #takeBatch(): Write[] {
    let count = 0
    let bytes = 0
    let retained = 0
    for (const write of this.#queue) {
      if (write.retain) retained++
      if (retained > MAX_BATCH_RETAINED) break
      if (count >= MAX_BATCH_WRITES || bytes >= LARGE_WRITE_BYTES || (count > 0 && isLarge(write))) break
      count++
      bytes += countedBytes(write)
    }
    return this.#queue.splice(0, count)
  }

  async #readNewEntries(run: CatchUp): Promise<void> {
    const { listener, retained, runScript } = this.#deps
    while (run.shouldRead && this.#head !== undefined) {
      const after = this.#head
      run.shouldRead = false
      const reply = await this.read(after, { pages: CATCH_UP_PAGES }).catch(() => undefined)
      // The head changes during a read only if the room was unwatched, which makes the reply stale.
      if (!reply || this.#head !== after) continue
      const { result, head } = reply
      if (typeof result === 'string') {
        const present = await runScript<WatchReply>('watch').catch(() => undefined)
        if (!present || this.#head !== after) continue
        this.#startFrom(present)
        listener.onGap(this.#room)
        continue
      }
      this.#head = result.at(-1)?.cursor ?? after
      if (this.#head < head) run.shouldRead = true
      for (const entry of result) {
        retained.follow(this.#room, entry)
        listener.onEntry(this.#room, entry)
      }
    }
    this.#catchUp = undefined
  }
}
