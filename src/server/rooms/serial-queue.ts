type Task = () => Promise<unknown> | void

/** Runs tasks one after another. A task starts synchronously, unless an earlier task has yet to finish. */
export class SerialQueue {
  #waiting: Task[] = []
  #isRunning = false

  /** `task` must not throw or reject. */
  add(task: Task): void {
    this.#waiting.push(task)
    if (!this.#isRunning) void this.#run()
  }

  /** Resolves once all the tasks that were added so far have finished. */
  finished(): Promise<void> {
    return new Promise((resolve) => this.add(resolve))
  }

  async #run(): Promise<void> {
    this.#isRunning = true
    while (this.#waiting.length > 0) {
      const tasks = this.#waiting
      this.#waiting = []
      for (const task of tasks) {
        const result = task()
        if (result) await result
      }
    }
    this.#isRunning = false
  }
}
