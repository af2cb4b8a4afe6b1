/** A run of steps, of which each ends the one before. The last ends with `parent`. */
export class Steps {
  readonly #parent?: AbortSignal
  #step?: AbortController

  constructor(parent?: AbortSignal) {
    this.#parent = parent
    parent?.addEventListener('abort', () => this.end())
  }

  /** Ends the present step, and returns the signal of a new one. */
  next(): AbortSignal {
    this.end()
    this.#step = new AbortController()
    if (this.#parent?.aborted) this.end()
    return this.#step.signal
  }

  end(): void {
    // Without a reason the browser makes an exception, whose stack trace is slow to take.
    this.#step?.abort(0)
  }
}
