import type { ExtensionPort } from '../../client.js'
import type { Report, StationError } from '../../errors.js'
import { errorReporter } from '../../events.js'
import { runtime } from '../../util/runtime.js'
import { guests } from '../bridge/guests.js'
import { copyOf, fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { InitialSync } from '../initial-sync.js'
import type { Values } from './data.js'
import { DeviceSync } from './device-sync.js'
import { createSeeds, isRegisterWrite, isSeed, Registers, type RegisterWrite } from './registers.js'
import { SavedState } from './saved-state.js'
import { serializeWrite } from './serialize.js'

/** What members send each other. Other releases read these notes, so a field may be added but never changed. */
interface StateNote {
  cells: RegisterWrite[]
  /** Asks for the writes that `cells` lacks. */
  ask: boolean
  /** Marks the last note of an answer. It is `ready` if the sender has itself caught up. */
  answer: 'ready' | 'early'
  /** The sender has sent `cells` to the station, as a request (`ask`) or not (`tell`). Here they have no values. */
  sent: 'ask' | 'tell'
}

export interface ReplicaListener {
  onChange(keys: Set<string>): void
  /** The member has caught up with the group. */
  onReady(): void
  /** The engine has left the group. */
  onLeave(): void
}

export type KeyFilter = (key: string) => boolean

/** The filters of all views, by an id made from their options, so that a view which comes back adds no duplicate. */
type KeyFilters = Map<string, KeyFilter>

const passesAny = (filters: KeyFilters, { key }: RegisterWrite): boolean =>
  [...filters.values()].some((filter) => filter(key))

/** An engine's copy of one named state, which it keeps in step with the other members, storage and other devices. */
export class Replica {
  readonly registers = new Registers()
  readonly listeners = new Set<ReplicaListener>()
  /** Whether another member or device has answered with its state. */
  wasAnswered = false
  /** Raises an error in a microtask, because the caller may not have had a chance to add a listener yet. */
  readonly report: Report
  readonly #writerId = runtime.uid()
  readonly #engine: Engine
  readonly #signal: AbortSignal
  readonly #port: ExtensionPort
  readonly #initialSync: InitialSync
  readonly #storage: SavedState
  /** The keys that are saved in storage. */
  readonly #storageFilters: KeyFilters = new Map()
  /** The keys that are shared with other devices. */
  readonly #deviceFilters: KeyFilters = new Map()
  #deviceSync?: DeviceSync
  #isSaveScheduled = false

  constructor(engine: Engine, name: string, signal: AbortSignal) {
    const report = errorReporter(engine)
    const checkInitialSync = (): void => this.#initialSync.check()
    this.report = (error) => queueMicrotask(() => report(error))
    this.#engine = engine
    this.#signal = signal
    this.#port = engine.extend(`state:${name}`, {
      signal,
      heard: (note, from) => this.#onNote(fieldsOf<StateNote>(note), from),
      pushed: (note) => this.#deviceSync?.onStationNote(note),
      left: checkInitialSync,
      led: checkInitialSync,
      rejoined: () => {
        this.#load()
        this.#requestState()
        this.#deviceSync?.request()
      },
    })
    this.#storage = new SavedState(this.#port.group, name, this.#writerId, this.report)
    const notifyReady = (): void => {
      for (const listener of [...this.listeners]) listener.onReady()
    }
    this.#initialSync = new InitialSync(engine, () => this.#port, signal, notifyReady)
    engine.addEventListener('statuschange', checkInitialSync, { signal })
    signal.addEventListener('abort', () => {
      for (const listener of [...this.listeners]) listener.onLeave()
    })
    this.#requestState()
  }

  get isReady(): boolean {
    return !this.#initialSync.isWaiting
  }

  /** Becomes ready without the answers that are still missing. */
  stopWaiting(): void {
    if (!this.#signal.aborted) this.#initialSync.finish()
  }

  /** Loads the keys that pass `filter` from storage, and saves them from here on. */
  persist(filterId: string, filter: KeyFilter): void {
    if (this.#storageFilters.has(filterId)) return
    this.#storageFilters.set(filterId, filter)
    this.#load()
    this.#scheduleSave()
  }

  /** Shares the keys that pass `filter` with other devices. */
  shareWithDevices(filterId: string, filter: KeyFilter): void {
    if (this.#deviceFilters.has(filterId)) return
    this.#deviceFilters.set(filterId, filter)
    this.#deviceSync ??= new DeviceSync({
      engine: this.#engine,
      signal: this.#signal,
      sharedWrites: () => this.#forDevices(this.registers.writes),
      send: ({ cells: writes, ...flags }) => {
        this.#postInChunks(this.#serialize(writes), flags, 'station')
        const withoutValues = writes.map((write) => ({ ...write, value: undefined }))
        this.#postInChunks(withoutValues, { sent: flags.ask ? 'ask' : 'tell' })
      },
      receive: (writes, isAnswer) => {
        this.#apply(this.#forDevices(writes))
        if (isAnswer) this.#onFullAnswer()
      },
    })
    this.#deviceSync.request()
  }

  /** Writes all of `values`, or throws `bad-message` or `too-large` and writes none. */
  write(values: Values, keepConcurrent?: boolean): void {
    this.#publish(this.registers.createWrites(values, this.#writerId, runtime.now(), keepConcurrent))
  }

  /** Like `write`, for starting values. */
  seed(values: Values): void {
    this.#publish(createSeeds(values, this.#writerId, runtime.now()))
  }

  /** Adds writes from storage or from this page's previous engine, and broadcasts those that are new here. */
  restore(writes: RegisterWrite[]): void {
    const missing = writes.filter((write) => this.registers.lacks(write))
    if (missing.length > 0) this.#postInChunks(missing, {})
    this.#apply(missing)
  }

  #publish(drafts: RegisterWrite[]): void {
    if (drafts.length === 0) return
    // Each value is copied under its key, so that an error's path names the key.
    const writes = drafts.map((draft) => ({
      ...draft,
      value: copyOf({ [draft.key]: draft.value })[draft.key],
    }))
    // A value that must become text and cannot has to throw here, before anything is sent.
    for (const write of writes)
      if (passesAny(this.#storageFilters, write) || passesAny(this.#deviceFilters, write))
        serializeWrite(write)
    this.#port.post({ cells: writes })
    this.#deviceSync?.sendWrites(this.#forDevices(writes))
    this.#apply(writes)
  }

  #requestState(): void {
    this.#postInChunks(this.registers.writes, { ask: true })
    const mayHearFromDevices = (): boolean =>
      !!this.#deviceSync && ['connecting', 'online'].includes(this.#engine.status)
    this.#initialSync.start(mayHearFromDevices)
  }

  #onNote({ cells, ask, answer, sent }: Partial<StateNote>, from: string): void {
    const writes = Array.isArray(cells) ? cells.filter((write) => isRegisterWrite(write, runtime.now())) : []
    if (sent) {
      // These writes have no values, so applying them would delete their keys.
      this.#deviceSync?.observe(writes, sent === 'ask')
      return
    }
    this.#apply(writes)
    // Every member answers, because any single one may hang, or be too new to have the state.
    if (ask) {
      // The request shows all that its sender has, so it counts as an answer too. That is checked first: if it ends
      // this member's wait, the views write their pending changes, and the answer below includes them.
      this.#initialSync.check(from)
      const requester = new Registers(writes)
      const missing = this.registers.writes.filter((write) => requester.lacks(write))
      this.#postInChunks(missing, { answer: this.isReady ? 'ready' : 'early' }, from)
    }
    if (answer === 'ready') this.#onFullAnswer()
    else if (answer) this.#initialSync.check(from)
  }

  /** One answer from a member that has caught up, or from another device, is enough to end the wait. */
  #onFullAnswer(): void {
    this.wasAnswered = true
    this.#initialSync.finish()
  }

  #apply(writes: RegisterWrite[]): void {
    const changedKeys = this.registers.add(writes)
    if (changedKeys.size === 0) return
    this.#scheduleSave()
    for (const listener of [...this.listeners]) listener.onChange(changedKeys)
  }

  /**
   * Posts `writes` in one note, or in halves if that fails. A state may exceed the limits of one message although none
   * of its keys does. A single write that fails is reported and left out.
   */
  #postInChunks(writes: RegisterWrite[], flags: object, to?: string): void {
    try {
      this.#port.post({ ...flags, cells: writes }, to)
    } catch (error) {
      if (writes.length > 1) {
        const middle = Math.floor(writes.length / 2)
        // `ask` and `answer` belong on the last note only. `sent` must be on each, as it marks writes without values.
        this.#postInChunks(writes.slice(0, middle), 'sent' in flags ? flags : {}, to)
        this.#postInChunks(writes.slice(middle), flags, to)
      } else {
        this.report(error as StationError)
        // The flags must still arrive.
        if (writes.length === 1) this.#postInChunks([], flags, to)
      }
    }
  }

  /** Reports and skips a value with no text form. A member that neither saves nor sends its key can write one. */
  #serialize(writes: RegisterWrite[]): RegisterWrite[] {
    return writes.flatMap((write) => {
      try {
        return [serializeWrite(write)]
      } catch (error) {
        this.report(error as StationError)
        return []
      }
    })
  }

  #forDevices(writes: RegisterWrite[]): RegisterWrite[] {
    return writes.filter((write) => passesAny(this.#deviceFilters, write))
  }

  #forStorage(writes: RegisterWrite[]): RegisterWrite[] {
    return writes.filter((write) => passesAny(this.#storageFilters, write))
  }

  /** A guest cannot tell which group's state it has, so it leaves the saving to its host. */
  get #usesStorage(): boolean {
    return this.#storageFilters.size > 0 && !guests.has(this.#engine)
  }

  #load(): void {
    if (this.#usesStorage) this.restore(this.#forStorage(this.#storage.load()))
  }

  #scheduleSave(): void {
    if (!this.#usesStorage || this.#isSaveScheduled) return
    this.#isSaveScheduled = true
    queueMicrotask(() => {
      this.#isSaveScheduled = false
      // Seeds are not saved, or they would override the site's next change of its defaults.
      const writes = this.#forStorage(this.registers.writes).filter((write) => !isSeed(write))
      if (writes.length > 0) this.#storage.save(this.#serialize(writes))
    })
  }
}
