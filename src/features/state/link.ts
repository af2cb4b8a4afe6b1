import { StationError } from '../../errors.js'
import { runtime } from '../../util/runtime.js'
import { describeError } from '../../util/text.js'
import { callable, flag } from '../../util/validate.js'
import { checkArgument, checkStoppable, listOf, word } from '../checks.js'
import { followGroup, perName } from '../follow-group.js'
import { engineOf, type Engine, type Station } from '../follow.js'
import { isSeed, type Cell } from './cells.js'
import { dataOf, type Fields, type Values } from './data.js'
import { Replica, type Reader } from './replica.js'
import type { StateOptions } from './types.js'

/** What a link tells its view. */
export interface View {
  /** The group has new values for these keys. */
  changed(keys: string[]): void
  /** The view may write now. It is told again after each absence. */
  caughtUp(): void
  /** The group is another, and nothing of the last may stay. */
  forget(): void
  /** The group is gone, and has not had what the view still holds back. */
  cutOff(): void
}

const sharing =
  ({ pick, omit }: StateOptions) =>
  (key: string): boolean =>
    (pick?.includes(key) ?? true) && !omit?.includes(key)

const replicaOf = /* @__PURE__ */ perName((engine, name, life) => new Replica(engine, name, life))

/** Joins one view to the replica of its station's present group, and applies the view's options. */
export class Link {
  readonly #station: Station
  readonly #name: string
  readonly #options: StateOptions
  readonly #view: View
  #life?: AbortController
  /** It stays when the element leaves its group, which may be for a moment. */
  #last?: { engine: Engine; replica: Replica }
  #isReady = false
  /** Starting values may be the first user's, so only the first group is offered them. */
  #hasMoved = false
  #ready!: Promise<void>
  #resolve?: () => void

  constructor(station: Station, name: string, options: StateOptions | undefined, view: View) {
    checkArgument('name', name, word)
    const keys = listOf(word)
    const rules = { pick: keys, omit: keys, merge: callable, leaderOnly: flag, persist: flag, station: flag }
    this.#options = checkStoppable(options, rules)
    this.#station = station
    this.#name = name
    this.#view = view
    this.#expect()
  }

  /** Joins. The view may be called at once, so this is apart from the constructor. */
  start(): AbortController {
    const life = (this.#life = followGroup(this.#station, this.#options.signal, (...given) =>
      this.#attach(...given),
    ))
    if (life.signal.aborted) this.#settle()
    life.signal.addEventListener('abort', () => this.#settle())
    return life
  }

  /** Of the present group. */
  get ready(): Promise<void> {
    this.sync()
    return this.#ready
  }

  get mayWrite(): boolean {
    return this.#isReady && !!this.#last?.replica.isReady
  }

  get hasCompany(): boolean {
    return !!this.#last?.replica.hasCompany
  }

  /** The shared keys that the group knows of, deleted ones too. */
  get keys(): string[] {
    return this.#last?.replica.cells.keys.filter((key) => this.shares(key)) ?? []
  }

  /** Has an element's change of group take effect. Returns false if its engine is closed. */
  sync(): boolean {
    return engineOf(this.#station)?.status !== 'closed'
  }

  shares(key: string): boolean {
    return sharing(this.#options)(key)
  }

  knows(key: string): boolean {
    return !!this.#cellsOf(key).length
  }

  /** Returns false if `leaderOnly` forbids it. Throws for what cannot be sent, and then writes none. */
  write(values: Values): boolean {
    const { leaderOnly, merge } = this.#options
    if (!values.size) return true
    if (leaderOnly && !this.#last?.engine.leader) {
      this.report(
        'refused',
        'is written by the leader only, so a change was undone. Use callLeader().',
        values,
      )
      return false
    }
    this.#last?.replica.write(values, !!merge)
    return true
  }

  /** Offers those of `values` that the group does not know of, as starting values. */
  seed(values: Values): void {
    if (this.#hasMoved) return
    const fresh = [...values].filter(
      ([key, value]) => value !== undefined && this.shares(key) && !this.knows(key),
    )
    this.each(new Map(fresh), (some) => this.#last?.replica.seed(some))
  }

  /** Sends `values` together or, if that throws, one by one, and reports those that fail. */
  each(values: Values, send: (some: Values) => void): void {
    try {
      send(values)
    } catch (error) {
      if (values.size < 2) this.fail(error)
      else for (const entry of values) this.each(new Map([entry]), send)
    }
  }

  report(code: StationError['code'], predicate: string, values?: Values): void {
    const data: Fields | undefined = values && Object.fromEntries(values)
    this.fail(new StationError(code, `The state "${this.#name}" ${predicate}`, data))
  }

  /** Reports an error of the engine's, or one that the user's code has thrown. */
  fail(error: unknown): void {
    const sentence = `A function that was given for the state "${this.#name}" failed (${describeError(error)}).`
    const told =
      (error as Error | null)?.name === 'StationError'
        ? error
        : new StationError('bad-option', sentence, error)
    if (this.#last) this.#last.replica.report(told as StationError)
    else console.error(told)
  }

  /**
   * The group's value, which is not the caller's to change. Every member folds the same writes in the same order, so
   * any `merge` gives them all one result.
   */
  read(key: string): unknown {
    const { merge } = this.#options
    return this.#cellsOf(key).reduce<unknown>((older, cell) => {
      const newer = cell.value
      if (!merge || isSeed(cell) || older === undefined || newer === undefined) return newer
      try {
        const merged: unknown = merge(dataOf(older), dataOf(newer), key)
        return merged === undefined ? newer : merged
      } catch (error) {
        this.fail(error)
        return newer
      }
    }, undefined)
  }

  #cellsOf(key: string): Cell[] {
    return this.#last?.replica.cells.of(key) ?? []
  }

  #expect(): void {
    if (!this.#resolve) this.#ready = new Promise((resolve) => (this.#resolve = resolve))
  }

  #settle(): void {
    this.#resolve?.()
    this.#resolve = undefined
  }

  #attach(engine: Engine, stay: AbortSignal, isOther: boolean): void {
    const { pick, omit, persist, station, signal } = this.#options
    const before = this.#last?.replica
    const replica = replicaOf(engine, this.#name)
    const wish = JSON.stringify([pick, omit])
    const has = sharing(this.#options)
    const leave = (): void => {
      if (replica.readers.delete(reader)) this.#isReady = false
    }
    const reader: Reader = {
      changed: (keys) => this.#view.changed([...keys].filter(has)),
      caughtUp: () => {
        this.#isReady = true
        this.#view.caughtUp()
        this.#settle()
        if (stay.aborted) leave()
      },
      ended: () => {
        leave()
        this.#view.cutOff()
        this.#settle()
      },
    }
    this.#last = { engine, replica }
    this.#expect()
    this.#hasMoved ||= isOther
    if (isOther) this.#view.forget()
    else if (before) replica.inherit(before.cells.all)
    if (persist) replica.persist(wish, has)
    if (station) replica.reach(wish, has)

    replica.readers.add(reader)
    // What waits is better written without the others' answers than lost with its page or its engine.
    runtime.onPage('pagehide', stay, () => replica.hurry())
    stay.addEventListener('abort', () => {
      const isStopped = signal?.aborted || this.#life?.signal.aborted
      // A view that is stopped has no such haste, and stays until it has written.
      if (isStopped && !replica.isReady) return
      if (engine.status !== 'closed') replica.hurry()
      else reader.ended()
      leave()
    })
    reader.changed(new Set(this.keys))
    if (replica.isReady) reader.caughtUp()
  }
}
