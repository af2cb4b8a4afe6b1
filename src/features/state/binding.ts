import { errorOf, type ReasonsByCode, type StationError, type StationErrorCode } from '../../errors.js'
import { runtime } from '../../util/runtime.js'
import { describeError } from '../../util/text.js'
import { callable, flag } from '../../util/validate.js'
import { checkArgument, checkOptionsWithSignal, listOf, nonEmptyString } from '../checks.js'
import { followGroup, perName } from '../follow-group.js'
import { engineOf, type Engine, type Station } from '../follow.js'
import { dataOf, type Fields, type Values } from './data.js'
import { isSeed, type RegisterWrite } from './registers.js'
import { Replica, type KeyFilter, type ReplicaListener } from './replica.js'
import type { StateOptions } from './types.js'

/** The callbacks of a view, which is what one call of `sharedState` or `syncStore` shows to the page. */
export interface ViewCallbacks {
  /** The group has new values for these keys. */
  onChange(keys: string[]): void
  /** The member has caught up, so the view may write. This is called again each time that the member returns. */
  onReady(): void
  /** The station has moved to another group, so the view must drop all data of the previous one. */
  onGroupChange(): void
  /** The engine has left the group, so the changes that the view still holds back will never reach it. */
  onLeave(): void
}

function keyFilterOf({ pick, omit }: StateOptions): KeyFilter {
  return (key) => (pick?.includes(key) ?? true) && !omit?.includes(key)
}

const replicaOf = /* @__PURE__ */ perName((engine, name, signal) => new Replica(engine, name, signal))

/** Connects one view to the replica of the group that its station is in, and applies the view's options. */
export class Binding {
  readonly #station: Station
  readonly #name: string
  readonly #options: StateOptions
  readonly #view: ViewCallbacks
  #lifetime?: AbortController
  /** The latest engine and its replica. They are kept when the element leaves its group, as it may soon be back. */
  #attached?: { engine: Engine; replica: Replica }
  #isReady = false
  /** The starting values may be the first user's data, so they are offered only to the first group. */
  #hasChangedGroup = false
  #ready!: Promise<void>
  /** This is set only while `#ready` is pending. */
  #resolveReady?: () => void

  constructor(station: Station, name: string, options: StateOptions | undefined, view: ViewCallbacks) {
    checkArgument('name', name, nonEmptyString)
    const keys = listOf(nonEmptyString)
    const rules = { pick: keys, omit: keys, merge: callable, leaderOnly: flag, persist: flag, station: flag }
    this.#options = checkOptionsWithSignal(options, rules)
    this.#station = station
    this.#name = name
    this.#view = view
    this.#resetReady()
  }

  /**
   * Starts to follow the station, and returns the controller that stops the binding. This is not part of the
   * constructor because it may call the view at once, and the view needs its binding by then.
   */
  start(): AbortController {
    const lifetime = followGroup(this.#station, this.#options.signal, (engine, membership, isNewGroup) =>
      this.#attach(engine, membership, isNewGroup),
    )
    this.#lifetime = lifetime
    if (lifetime.signal.aborted) this.#settleReady()
    lifetime.signal.addEventListener('abort', () => this.#settleReady())
    return lifetime
  }

  /** Resolves once the member has caught up with the group that it is in now, or the binding is stopped. */
  get ready(): Promise<void> {
    this.refreshEngine()
    return this.#ready
  }

  get canWrite(): boolean {
    return this.#isReady && !!this.#attached?.replica.isReady
  }

  /** Whether another member or device has answered with its state. */
  get wasAnswered(): boolean {
    return !!this.#attached?.replica.wasAnswered
  }

  /** The shared keys that the group knows of, including deleted ones. */
  get keys(): string[] {
    return this.#attached?.replica.registers.keys.filter((key) => this.shares(key)) ?? []
  }

  /** Makes an element apply any pending change of group. Returns false if the station's engine is closed. */
  refreshEngine(): boolean {
    return engineOf(this.#station)?.status !== 'closed'
  }

  /** Whether `pick` and `omit` let this key be shared. */
  shares(key: string): boolean {
    return keyFilterOf(this.#options)(key)
  }

  /** Whether the group has a write to this key, even a deletion. */
  knows(key: string): boolean {
    return this.#writesTo(key).length > 0
  }

  /** Returns false if `leaderOnly` forbids the write. If a value cannot be sent, it throws and writes no key. */
  write(values: Values): boolean {
    const { leaderOnly, merge } = this.#options
    if (values.size === 0) return true
    if (leaderOnly && !this.#attached?.engine.leader) {
      this.report(
        'refused',
        'leader-only',
        'is written by the leader only, so a change was undone. Use callLeader().',
        values,
      )
      return false
    }
    const keepConcurrent = !!merge
    this.#attached?.replica.write(values, keepConcurrent)
    return true
  }

  /** Offers `values` as starting values for the keys that the group does not know of. */
  seed(values: Values): void {
    if (this.#hasChangedGroup) return
    const unknown = [...values].filter(
      ([key, value]) => value !== undefined && this.shares(key) && !this.knows(key),
    )
    this.sendBestEffort(new Map(unknown), (batch) => this.#attached?.replica.seed(batch))
  }

  /** Sends `values` together. If that throws, it sends them one by one and reports those that fail. */
  sendBestEffort(values: Values, send: (batch: Values) => void): void {
    try {
      send(values)
    } catch (error) {
      if (values.size <= 1) this.reportThrown(error)
      else for (const entry of values) this.sendBestEffort(new Map([entry]), send)
    }
  }

  /** Reports an error. `problem` completes a sentence that starts with the state's name, and `values` is its `data`. */
  report<Code extends StationErrorCode>(
    code: Code,
    reason: ReasonsByCode[Code],
    problem: string,
    values?: Values,
  ): void {
    const data: Fields | undefined = values && Object.fromEntries(values)
    this.reportThrown(errorOf(code, reason, `The state "${this.#name}" ${problem}`, { data }))
  }

  /** Reports a StationError as it is. Anything else came from the user's code, and is wrapped in `bad-option`. */
  reportThrown(thrown: unknown): void {
    const sentence = `A function that was given for the state "${this.#name}" failed (${describeError(thrown)}).`
    const isStationError = (thrown as Error | null)?.name === 'StationError'
    const error = isStationError
      ? (thrown as StationError)
      : errorOf('bad-option', 'callback', sentence, { data: thrown, cause: thrown })
    if (this.#attached) this.#attached.replica.report(error)
    else console.error(error)
  }

  /**
   * Returns the group's value for a key, which the caller must not mutate. Every member folds the same concurrent
   * writes in the same order, so they all get the same result from any `merge`.
   */
  read(key: string): unknown {
    const { merge } = this.#options
    return this.#writesTo(key).reduce<unknown>((older, write) => {
      const newer = write.value
      if (!merge || isSeed(write) || older === undefined || newer === undefined) return newer
      try {
        const merged: unknown = merge(dataOf(older), dataOf(newer), key)
        return merged === undefined ? newer : merged
      } catch (error) {
        this.reportThrown(error)
        return newer
      }
    }, undefined)
  }

  #writesTo(key: string): RegisterWrite[] {
    return this.#attached?.replica.registers.writesTo(key) ?? []
  }

  /** Makes `ready` pending again. A promise that is still pending is kept, because a caller may be waiting for it. */
  #resetReady(): void {
    if (this.#resolveReady) return
    this.#ready = new Promise((resolve) => {
      this.#resolveReady = resolve
    })
  }

  #settleReady(): void {
    this.#resolveReady?.()
    this.#resolveReady = undefined
  }

  /** Connects the view to an engine's replica. `membership` aborts when that engine goes, or the binding is stopped. */
  #attach(engine: Engine, membership: AbortSignal, isNewGroup: boolean): void {
    const { pick, omit, persist, station, signal } = this.#options
    const previousReplica = this.#attached?.replica
    const replica = replicaOf(engine, this.#name)
    const filterId = JSON.stringify([pick, omit])
    const filter = keyFilterOf(this.#options)
    const detach = (): void => {
      const wasListening = replica.listeners.delete(listener)
      if (wasListening) this.#isReady = false
    }
    const listener: ReplicaListener = {
      onChange: (keys) => this.#view.onChange([...keys].filter(filter)),
      onReady: () => {
        this.#isReady = true
        this.#view.onReady()
        this.#settleReady()
        if (membership.aborted) detach()
      },
      onLeave: () => {
        detach()
        this.#view.onLeave()
        this.#settleReady()
      },
    }
    this.#attached = { engine, replica }
    this.#resetReady()
    if (isNewGroup) {
      this.#hasChangedGroup = true
      this.#view.onGroupChange()
    } else if (previousReplica) {
      replica.restore(previousReplica.registers.writes)
    }
    if (persist) replica.persist(filterId, filter)
    if (station) replica.shareWithDevices(filterId, filter)

    replica.listeners.add(listener)
    // It is better to write the view's pending changes without the others' answers than to lose them when the page or
    // the engine goes.
    runtime.onPage('pagehide', membership, () => replica.stopWaiting())
    membership.addEventListener('abort', () => {
      const isStopped = signal?.aborted || this.#lifetime?.signal.aborted
      // If only the view was stopped, its engine lives on. The listener stays until `onReady` has written the changes.
      if (isStopped && !replica.isReady) return
      if (engine.status !== 'closed') replica.stopWaiting()
      else listener.onLeave()
      detach()
    })
    listener.onChange(new Set(this.keys))
    if (replica.isReady) listener.onReady()
  }
}
