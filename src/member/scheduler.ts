import type { Frame } from '../wire/codec.js'

/** How many microtasks pass between two frames. Each `await` on the way to the next listener takes one to three. */
const MICROTASKS_BETWEEN_FRAMES = 16

/**
 * Spreads a batch of the socket's frames over microtasks. Code that awaits one `message` and then listens for the next
 * would otherwise miss all but the first of a batch. A batch is still finished within its task.
 */
export class FrameScheduler {
  readonly #waiting: Frame[] = []
  readonly #deliver: (frames: Frame[]) => void
  #isRunning = false

  constructor(deliver: (frames: Frame[]) => void) {
    this.#deliver = deliver
  }

  /** Queues a batch. Returns its first frame, for the caller to deliver now, unless earlier frames are still going out. */
  schedule(frames: Frame[]): Frame[] {
    this.#waiting.push(...frames)
    if (this.#isRunning) return []
    const first = this.#waiting.splice(0, 1)
    void this.#run()
    return first
  }

  /** Delivers all waiting frames at once, so that something which came after them can follow. */
  flush(): void {
    if (this.#waiting.length) this.#deliver(this.#waiting.splice(0))
  }

  async #run(): Promise<void> {
    this.#isRunning = true
    while (this.#isRunning) {
      for (let count = 0; count < MICROTASKS_BETWEEN_FRAMES; count++) await Promise.resolve()
      if (this.#waiting.length) this.#deliver(this.#waiting.splice(0, 1))
      else this.#isRunning = false
    }
  }
}
