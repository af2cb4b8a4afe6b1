import { AbortScopes } from '../../util/abort.js'
import { runtime } from '../../util/runtime.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { afterListening, ANSWER_MS, InitialSync } from '../initial-sync.js'
import type { Inheritance } from './inheritance.js'
import { writesIn, type NoteSender, type Received, type StateNote } from './notes.js'
import { headOf, Registers, type RegisterWrite } from './registers.js'

export interface CatchUpDeps {
  engine: Engine
  signal: AbortSignal
  sender: NoteSender
  registers: Registers
  inheritance: Inheritance
  mayHearFromDevices(): boolean
  /** Removes writes whose keys the group has deleted, and has since forgotten. */
  removeStale(isStale: (write: RegisterWrite) => boolean): void
  onReady(): void
}

const setOf = (list: unknown): Set<unknown> => new Set(Array.isArray(list) ? list : [])

/**
 * Brings a new or returning member level with its group, and answers the others who do the same. The state is sent
 * once, by one member:
 *
 * 1. The newcomer posts its `summary`, with `seeks`. Every member replies with its own, as any single one may hang.
 * 2. If the first member that is ready has the same digest, there is nothing to send. Otherwise the newcomer sends that
 *    member a `pull`, which lists its own writes without their values.
 * 3. That member sends what the list lacks, and ends with `answer`. It names the keys that it `wants` in turn, and the
 *    `stale` ones, which were deleted so long ago that only its `history` shows it.
 *
 * Earlier releases know only `ask`. Every member answers that with all the writes that its `cells` lacks.
 */
export class CatchUp {
  /** Whether a member or device of this version, which had itself caught up, has answered. */
  wasAnswered = false
  readonly #deps: CatchUpDeps
  readonly #sync: InitialSync
  readonly #pullTimers: AbortScopes
  /** The members that have sent a summary, and so are not of an earlier release. */
  readonly #summarised = new Set<string>()
  /** The parts of answers from earlier releases and older versions, by their senders. */
  readonly #partialAnswers = new Map<string, Registers>()
  /** The members that owe an answer to a pull. */
  readonly #pulled = new Set<string>()
  /** The ready members, in the order of their summaries. The first has been sent a pull. */
  #sources: string[] = []
  #isLevel = false
  #highestOlderSource = -1

  constructor(deps: CatchUpDeps) {
    const { engine, sender, signal } = deps
    this.#deps = deps
    this.#sync = new InitialSync(
      engine,
      () => sender.port,
      signal,
      () => deps.onReady(),
    )
    this.#pullTimers = new AbortScopes(signal)
  }

  get isReady(): boolean {
    return !this.#sync.isWaiting
  }

  /** Begins to wait. `ask` follows, once this member has loaded whatever it has of its own. */
  start(): void {
    this.#isLevel = false
    this.#sources = []
    this.#pulled.clear()
    this.#sync.start(() => this.#pulled.size > 0 || this.#deps.mayHearFromDevices())
  }

  ask(): void {
    this.#deps.sender.post({ summary: this.#summary, seeks: true }, undefined, { ask: true, cells: [] })
  }

  /** Ends the wait if no answer is missing. */
  check(): void {
    this.#sync.check()
  }

  /** Ends the wait without the answers that are still missing. */
  finish(): void {
    this.#sync.finish()
  }

  /** One answer from a member that has caught up, or from another device, is enough to end the wait. */
  onFullAnswer(): void {
    this.wasAnswered = true
    this.#deps.inheritance.decline()
    this.#sync.finish()
  }

  onLeft(id: string): void {
    this.#summarised.delete(id)
    this.#partialAnswers.delete(id)
    this.#dropSource(id)
    this.#sync.check()
  }

  /** Takes any note, after its writes have been applied. */
  onNote({ version, note }: Received<StateNote>, from: string, isForThisMember: boolean): void {
    const isOwnVersion = version === this.#deps.sender.version
    if (note.summary) this.#onSummary(version, note, from)
    else if (note.pull) this.#answerPull(isOwnVersion ? writesIn(note.pull) : [], from)
    else if (note.ask) this.#answerEarlierRelease(isOwnVersion ? writesIn(note.cells) : undefined, from)
    else if (isForThisMember && note.cells) this.#onAnswerPart(version, note, from)
  }

  get #summary(): StateNote['summary'] {
    return { isReady: this.isReady, digest: this.#deps.registers.digest }
  }

  get #answer(): StateNote['answer'] {
    return this.isReady ? 'ready' : 'early'
  }

  #onSummary(version: number, { summary, seeks }: Partial<StateNote>, from: string): void {
    const { isReady, digest } = fieldsOf<StateNote['summary']>(summary)
    const { sender, registers, inheritance } = this.#deps
    this.#summarised.add(from)
    if (version !== sender.version) {
      const isWanted = !!digest && version > this.#highestOlderSource && inheritance.wants(version)
      if (isWanted && isReady) this.#highestOlderSource = version
      if (isWanted) this.#pull(from, [])
      else this.#sync.check(from)
    } else if (isReady && !seeks) {
      this.#addSource(from, digest)
    } else if (!this.isReady && this.#sources.length === 0) {
      // Another newcomer's summary counts as its answer, if it has nothing that this member lacks.
      if (!digest || digest === registers.digest) this.#sync.check(from)
      else this.#pull(from, registers.writes)
    }
    // This comes last. If the steps above ended the wait, the summary then includes the changes that were held back.
    if (seeks) sender.post({ summary: this.#summary }, from)
  }

  #addSource(id: string, digest: unknown): void {
    if (this.#isLevel) return
    if (digest === this.#deps.registers.digest) return this.#onLevel()
    this.#sources.push(id)
    if (this.#sources.length === 1) this.#pullFromFirstSource()
  }

  #dropSource(id: string): void {
    const wasFirst = this.#sources[0] === id
    this.#pulled.delete(id)
    this.#sources = this.#sources.filter((source) => source !== id)
    if (wasFirst) this.#pullFromFirstSource()
  }

  #pullFromFirstSource(): void {
    const [source] = this.#sources
    const timer = this.#pullTimers.next()
    if (!source) return
    this.#pull(source, this.#deps.registers.writes)
    afterListening(
      () => this.#deps.sender.port,
      ANSWER_MS,
      timer,
      () => this.#dropSource(source),
    )
  }

  #pull(id: string, own: RegisterWrite[]): void {
    const { sender } = this.#deps
    if (this.#pulled.has(id)) return
    this.#pulled.add(id)
    // That member is known to have the state, so it gets longer than one that may not run it at all.
    this.#sync.setDeadline(2 * ANSWER_MS)
    try {
      sender.post({ pull: own.map(headOf) }, id)
    } catch {
      // The list is over the size of one message, so each side sends all that it has.
      sender.postWrites(own)
      sender.post({ pull: [] }, id)
    }
  }

  #answerPull(heads: RegisterWrite[], from: string): void {
    const { sender, registers } = this.#deps
    const keysOf = (writes: RegisterWrite[]): string[] => writes.map(({ key }) => key)
    const flags: Partial<StateNote> = {
      answer: this.#answer,
      wants: keysOf(heads.filter((head) => registers.lacks(head))),
      stale: keysOf(heads.filter((head) => registers.hasForgotten(head))),
      history: registers.history,
    }
    sender.postWrites(this.#missingFrom(new Registers(heads)), flags, from)
  }

  /** `writes` is all that the asker has. It is undefined if this member is of another version, and so has nothing for it. */
  #answerEarlierRelease(writes: RegisterWrite[] | undefined, from: string): void {
    const { sender } = this.#deps
    // The request counts as an answer too. If that ends this member's wait, the views write their pending changes.
    this.#sync.check(from)
    if (writes) sender.postWrites(this.#missingFrom(new Registers(writes)), { answer: this.#answer }, from)
    else sender.post({}, from, { answer: 'early', cells: [] })
  }

  #onAnswerPart(version: number, note: Partial<StateNote>, from: string): void {
    const { sender, inheritance } = this.#deps
    const isOwnVersion = version === sender.version
    const theirs = this.#partialAnswers.get(from) ?? new Registers()
    const isWholeState = !isOwnVersion || !this.#summarised.has(from)
    if (isWholeState) theirs.add(writesIn(note.cells))
    this.#partialAnswers.set(from, theirs)
    if (!note.answer) return

    this.#partialAnswers.delete(from)
    this.#pulled.delete(from)
    if (!isOwnVersion) inheritance.offer(version, theirs.writes)
    else if (isWholeState) this.#share(this.#missingFrom(theirs))
    else this.#onPullAnswered(note)
    if (isOwnVersion && note.answer === 'ready') this.#onLevel()
    else this.#sync.check(from)
    // An older version that answers after the wait has ended may still be the only one with the data.
    if (this.isReady) inheritance.claim()
  }

  #onPullAnswered({ wants, stale, history }: Partial<StateNote>): void {
    const { registers } = this.#deps
    const [wantedKeys, staleKeys] = [setOf(wants), setOf(stale)]
    registers.addHistory(history, runtime.now())
    const [, forgottenTo] = registers.history
    if (staleKeys.size > 0)
      this.#deps.removeStale(({ key, clock }) => staleKeys.has(key) && clock <= forgottenTo)
    this.#share(registers.writes.filter(({ key }) => wantedKeys.has(key)))
  }

  #onLevel(): void {
    this.#isLevel = true
    this.#sources = []
    this.#pullTimers.end()
    this.onFullAnswer()
  }

  #missingFrom(other: Registers): RegisterWrite[] {
    return this.#deps.registers.writes.filter((write) => other.lacks(write))
  }

  #share(writes: RegisterWrite[]): void {
    if (writes.length > 0) this.#deps.sender.postWrites(writes)
  }
}
