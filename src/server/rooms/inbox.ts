type Task = () => Promise<unknown> | void

/** Runs one connection's tasks one after another: at once, unless an earlier one's promise is still out. */
export class Inbox {
  #waiting: Task[] = []
  #busy = false

  /** `task` must not throw or reject. */
  add(task: Task): void {
    this.#waiting.push(task)
    if (!this.#busy) void this.#run()
  }

  /** Settles once all the tasks that are there now have run. */
  done(): Promise<void> {
    return new Promise((resolve) => this.add(resolve))
  }

  async #run(): Promise<void> {
    this.#busy = true
    while (this.#waiting.length) {
      const tasks = this.#waiting
      this.#waiting = []
      for (const task of tasks) {
        const result = task()
        if (result) await result
      }
    }
    this.#busy = false
  }
}
