import { errorOf, type Report } from '../../errors.js'
import { errorReporter } from '../../events.js'
import { unlessAborted } from '../../util/abort.js'
import { isPrerendering, whenShown } from '../../util/prerender.js'
import { runtime } from '../../util/runtime.js'
import { isServerSide } from '../../util/server-side.js'
import { describeError } from '../../util/text.js'
import { guests } from '../bridge/guests.js'
import { copyOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { CatchUp } from './catch-up.js'
import type { ObjectId, Values } from './data.js'
import { DeviceSync } from './device-sync.js'
import { callbackError } from './errors.js'
import { Inheritance } from './inheritance.js'
import { KeyFilters, type KeyFilter } from './key-filters.js'
import { NoteSender, readNote, writesIn, type StateNote } from './notes.js'
import { createSeeds, isDeletion, isSeed, Registers, type RegisterWrite } from './registers.js'
import { serializeWrite } from './serialize.js'
import { SavedState } from './storage/saved-state.js'
import { Turns } from './turns.js'
import { UpdateQueue } from './updates.js'

export interface ReplicaListener {
  onChange(keys: Set<string>): void
  /** Writes have been removed, so each key that the group no longer knows must go back to its starting value. */
  onClear(): void
  /** The member has caught up with the group. */
  onReady(): void
  /** The engine has left the group. */
  onLeave(): void
}

export interface WriteOptions {
  /** Replace only the writes that are known here, so that `merge` gets the others. */
  keepConcurrent?: boolean
  idsOf?: (key: string) => ObjectId[]
}

/** An engine's copy of one version of a named state, which it keeps in step with members, storage and other devices. */
export class Replica {
  /** The keys that have starting values. */
  readonly pinnedKeys = new Set<string>()
  readonly registers = new Registers([], this.pinnedKeys)
  readonly listeners = new Set<ReplicaListener>()
  readonly inheritance: Inheritance
  readonly updates: UpdateQueue
  /** Raises an error in a microtask, because the caller may not have had a chance to add a listener yet. */
  readonly report: Report
  readonly #writerId = runtime.uid()
  readonly #engine: Engine
  readonly #name: string
  readonly #signal: AbortSignal
  readonly #sender: NoteSender
  readonly #catchUp: CatchUp
  readonly #turns: Turns
  readonly #storage: SavedState
  readonly #savedKeys = new KeyFilters()
  readonly #devices: DeviceSync
  /** Until the group has been asked for its state, it need not be told of loaded writes: its answer asks for them. */
  #hasAsked = false

  constructor(engine: Engine, name: string, version: number, signal: AbortSignal) {
    const { registers, pinnedKeys } = this
    const raise = errorReporter(engine)
    const report: Report = (error) => queueMicrotask(() => raise(error))
    const checkWaits = (): void => {
      this.#catchUp.check()
      this.#turns.check()
    }
    const port = engine.extend(`state:${name}`, {
      signal,
      heard: (note, from, to) => this.#onNote(note, from, !!to),
      pushed: (note) => this.#devices.onStationNote(readNote(note)),
      left: (id) => {
        this.#catchUp.onLeft(id)
        this.#turns.onLeft(id)
      },
      led: checkWaits,
      rejoined: () => this.#rejoin(),
    })
    const sender = new NoteSender(port, version, registers, report)
    this.report = report
    this.#engine = engine
    this.#name = name
    this.#signal = signal
    this.#sender = sender
    this.#storage = new SavedState({ group: port.group, name, version, registers, pinnedKeys, report })
    this.#turns = new Turns({ engine, signal, sender, onGranted: () => this.updates.run() })
    this.updates = new UpdateQueue(this.#turns, () => this.isReady)
    this.inheritance = new Inheritance({
      version,
      registers,
      writerId: this.#writerId,
      publish: (writes) => this.#publish(writes),
      onFailure: (thrown) => report(callbackError(name, thrown)),
    })
    this.#devices = new DeviceSync({
      engine,
      name,
      signal,
      sender,
      registers,
      report,
      onClear: (clock) => this.#clearUpTo(clock),
      onWrites: (writes) => this.#apply(writes),
      onAnswer: () => this.#catchUp.onFullAnswer(),
    })
    this.#catchUp = new CatchUp({
      engine,
      signal,
      sender,
      registers,
      inheritance: this.inheritance,
      mayHearFromDevices: () => this.#devices.mayBeAnswered,
      removeStale: (isStale) => this.#onChanged(new Set(registers.remove(isStale).map(({ key }) => key))),
      onReady: () => this.#onReady(),
    })

    engine.addEventListener('statuschange', checkWaits, { signal })
    runtime.onPage('pagehide', signal, () => this.#storage.retry())
    signal.addEventListener('abort', () => this.#notify((listener) => listener.onLeave()))
    this.#catchUp.start()
    this.#turns.onJoined()
    // The first view loads its saved writes before this microtask.
    const ask = unlessAborted(signal, () => this.#ask())
    whenShown(signal, () => {
      this.#load()
      queueMicrotask(ask)
    })
  }

  get isReady(): boolean {
    return this.#catchUp.isReady
  }

  /** Whether another member or device has answered with its state. */
  get wasAnswered(): boolean {
    return this.#catchUp.wasAnswered
  }

  /** Becomes ready without the answers that are still missing. */
  stopWaiting(): void {
    if (!this.#signal.aborted && !isPrerendering()) this.#catchUp.finish()
  }

  /** Loads the keys that pass `filter` from storage, and saves them from here on. */
  persist(filterId: string, filter: KeyFilter): void {
    if (this.#savedKeys.add(filterId, filter)) this.#load()
  }

  /** Shares the keys that pass `filter` with other devices. */
  shareWithDevices(filterId: string, filter: KeyFilter): void {
    this.#devices.share(filterId, filter)
  }

  /** Writes all of `values`, or throws `bad-message` or `too-large` and writes none. */
  write(values: Values, { keepConcurrent, idsOf }: WriteOptions = {}): void {
    const writes = this.registers.createWrites(values, this.#writerId, runtime.now(), keepConcurrent)
    this.#publish(withIds(writes, idsOf))
  }

  /** Like `write`, for starting values. */
  seed(values: Values, { idsOf }: WriteOptions = {}): void {
    this.#publish(
      withIds(createSeeds(values, this.#writerId, runtime.now(), this.registers.clearedAt), idsOf),
    )
  }

  /** Removes every write, in every member and from storage. */
  clear(initial: Values): void {
    const { registers } = this
    const clock = registers.nextClock(runtime.now())
    // Earlier releases know no clear, so they are sent writes that come to the same. The others take those as cleared.
    const resets = registers.keys.map((key) => {
      return { key, clock, by: this.#writerId, floor: clock - 1, value: initial.get(key) }
    })
    registers.clear(clock)
    this.#sender.postWrites(resets)
    this.#devices.sendClear(resets)
    this.#onCleared({ hasLostValues: true, isOwn: true })
  }

  /** Adds what storage or this page's previous engine has. */
  restore(other: Registers, writes = other.writes): void {
    this.#clearUpTo(other.clearedAt)
    const missing = writes.filter((write) => this.registers.lacks(write))
    if (this.#hasAsked && missing.length > 0) this.#sender.postWrites(missing)
    this.#apply(missing)
    this.registers.addHistory(other.history, runtime.now())
  }

  #ask(): void {
    this.#hasAsked = true
    this.#catchUp.ask()
  }

  #rejoin(): void {
    this.#hasAsked = false
    this.#catchUp.start()
    this.#turns.onJoined()
    this.updates.outdateResults()
    this.#load({ hasBeenAway: true })
    this.#ask()
    this.#devices.request()
  }

  #onReady(): void {
    this.inheritance.claim()
    this.#notify((listener) => listener.onReady())
    this.updates.run()
  }

  #publish(drafts: RegisterWrite[]): void {
    if (drafts.length === 0) return
    // Each value is copied under its key, so that an error's path names the key.
    const writes = drafts.map((draft) => ({
      ...draft,
      value: copyOf({ [draft.key]: draft.value }, { usesToJson: false })[draft.key],
    }))
    // A value that must become text and cannot has to throw here, before anything is sent.
    for (const write of writes)
      if (this.#savedKeys.passes(write.key) || this.#devices.shares(write.key)) serializeWrite(write)
    const cells = writes.map((write) =>
      this.#saves(write.key) && !isSeed(write) ? { ...write, saved: true } : write,
    )
    this.#sender.post({ cells, updated: this.#turns.isHolder })
    this.#devices.sendWrites(writes)
    this.#apply(writes)
  }

  #onNote(posted: unknown, from: string, isForThisMember: boolean): void {
    const received = readNote<StateNote>(posted)
    const { version, clearedAt, note } = received
    const isOwnVersion = version === this.#sender.version
    // A clear has nothing to do with the shape of the data, so it holds for every version.
    this.#clearUpTo(clearedAt)
    const writes = isOwnVersion ? writesIn(note.cells) : []
    // These writes have no values, so applying them would delete their keys.
    if (note.sent) return isOwnVersion ? this.#devices.observe(writes, note.sent === 'ask') : undefined
    if (isOwnVersion && note.updated) this.updates.outdateResults()
    // An earlier release asks with all that it has, which after a long absence includes keys that were deleted.
    this.#apply(note.ask ? writes.filter((write) => !this.registers.hasForgotten(write)) : writes)
    this.#catchUp.onNote(received, from, isForThisMember)
    this.#turns.onNote(note, from, isOwnVersion)
  }

  #apply(writes: RegisterWrite[]): void {
    this.#onChanged(this.registers.add(writes))
  }

  #onChanged(keys: Set<string>): void {
    if (keys.size === 0) return
    this.#save([...keys])
    this.#notify((listener) => listener.onChange(keys))
    const forgottenKeys = this.registers.forgetOldDeletions()
    if (forgottenKeys.length === 0) return
    this.#save(forgottenKeys)
    this.#storage.saveHistory()
  }

  #clearUpTo(clock: number): void {
    if (clock > this.registers.clearedAt)
      this.#onCleared({ hasLostValues: this.registers.clear(clock).length > 0 })
  }

  /** A member that clears erases storage even if it does not save, since another page of the site may. */
  #onCleared({ hasLostValues, isOwn }: { hasLostValues: boolean; isOwn?: boolean }): void {
    const isSaved = !this.#savedKeys.isEmpty
    this.updates.outdateResults()
    try {
      if (this.#mayUseStorage && (isSaved || isOwn)) this.#storage.erase(isSaved && this.#devices.isInUse)
    } catch (cause) {
      const sentence = `The state "${this.#name}" may still be in storage (${describeError(cause)}).`
      if (isSaved) this.report(errorOf('storage', 'unavailable', sentence, { cause }))
    }
    if (hasLostValues) this.#notify((listener) => listener.onClear())
  }

  /** A guest cannot tell which group's state it has, so it leaves the saving to its host. */
  get #mayUseStorage(): boolean {
    const isInert = isServerSide() && this.#engine.mechanism.bus === 'none'
    return !guests.has(this.#engine) && !isPrerendering() && !isInert
  }

  #saves(key: string): boolean {
    return this.#storage.isUsable && this.#savedKeys.passes(key)
  }

  #save(keys: string[]): void {
    this.#storage.save(keys.filter((key) => this.#saves(key)))
  }

  #load({ hasBeenAway = false } = {}): void {
    const loaded = !this.#savedKeys.isEmpty && this.#mayUseStorage && this.#storage.load()
    if (!loaded) return
    const { stored, isStarted, older } = loaded
    // What has left storage meanwhile was cleared or deleted, perhaps at a logout. If a member still has it, it returns.
    const isErased = (write: RegisterWrite): boolean =>
      !!write.saved && this.#saves(write.key) && (stored.lacks(write) || stored.hasForgotten(write))
    const erased = hasBeenAway ? this.registers.remove(isErased) : []
    this.restore(stored, this.#savedKeys.select(stored.writes))
    if (!erased.every(isDeletion)) this.#notify((listener) => listener.onClear())
    this.#save(this.registers.writes.filter((write) => !write.saved).map(({ key }) => key))
    if (isStarted) this.inheritance.decline()
    if (older) this.inheritance.offer(older.version, older.writes)
    this.inheritance.claim({ canRetry: !this.isReady })
  }

  #notify(call: (listener: ReplicaListener) => void): void {
    for (const listener of [...this.listeners]) call(listener)
  }
}

/** Every object has `ids`, if only an empty list, so that a reader can tell its write from an earlier release's. */
function withIds(writes: RegisterWrite[], idsOf: WriteOptions['idsOf']): RegisterWrite[] {
  return writes.map((write) =>
    write.value && typeof write.value === 'object' ? { ...write, ids: idsOf?.(write.key) ?? [] } : write,
  )
}
