import type { Turns } from './turns.js'

/** One call of `update`, as its view carries it out. */
export interface UpdateJob {
  /** Runs the user's function on the present state. It may return a promise. */
  compute(): unknown
  /** Writes what `compute` gave, and settles the caller's promise. */
  commit(result: unknown): void
  reject(error: unknown): void
}

interface QueuedJob {
  job: UpdateJob
  isComputing?: boolean
  /** `revision` is the one that the result was computed on. */
  outcome?: { result: unknown; revision: number }
}

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'

/** Runs one member's updates of a state in order, each while that member has the group's turn. */
export class UpdateQueue {
  readonly #turns: Turns
  readonly #isReady: () => boolean
  readonly #queue = new Set<QueuedJob>()
  /** Counts the events after which a result is out of date: another member's update, a clear, or an absence. */
  #revision = 0
  #isRunning = false

  constructor(turns: Turns, isReady: () => boolean) {
    this.#turns = turns
    this.#isReady = isReady
  }

  /** Returns a function that withdraws the job. */
  add(job: UpdateJob): () => void {
    const queued = { job }
    this.#queue.add(queued)
    // The user's function never runs during the call of `update`, as it could not if another member had the turn.
    queueMicrotask(() => this.run())
    return () => {
      if (this.#queue.delete(queued)) queueMicrotask(() => this.run())
    }
  }

  outdateResults(): void {
    this.#revision++
  }

  /** Goes on as far as it can. With `isClosing`, it does not wait for the turn, as the updates would end with the page. */
  run({ isClosing = false } = {}): void {
    if (this.#isRunning || !this.#isReady()) return
    this.#isRunning = true
    const [mustWait, isComputing] = this.#runJobs(isClosing)
    this.#isRunning = false
    if (mustWait) this.#turns.request()
    else if (!isComputing) this.#turns.release()
  }

  #runJobs(isClosing: boolean): [mustWait: boolean, isComputing: boolean] {
    for (const queued of this.#queue) {
      while (this.#queue.has(queued)) {
        if (queued.isComputing) return [false, true]
        if (!isClosing && !this.#turns.mayWrite) return [true, false]
        this.#step(queued)
      }
    }
    return [false, false]
  }

  #step(queued: QueuedJob): void {
    const { job, outcome } = queued
    const revision = this.#revision
    try {
      if (outcome?.revision === revision) {
        this.#queue.delete(queued)
        return job.commit(outcome.result)
      }
      const result = job.compute()
      if (isThenable(result)) void this.#awaitResult(queued, result, revision)
      else queued.outcome = { result, revision }
    } catch (error) {
      this.#fail(queued, error)
    }
  }

  async #awaitResult(queued: QueuedJob, promise: PromiseLike<unknown>, revision: number): Promise<void> {
    queued.isComputing = true
    try {
      queued.outcome = { result: await promise, revision }
    } catch (error) {
      this.#fail(queued, error)
    }
    queued.isComputing = false
    this.run()
  }

  #fail(queued: QueuedJob, error: unknown): void {
    this.#queue.delete(queued)
    queued.job.reject(error)
  }
}
