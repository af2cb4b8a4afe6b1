/** Counts the work that a shutdown waits for. It keeps no promise, so work that never ends costs no memory. */
export class Work {
  #count = 0
  #waiting: (() => void)[] = []

  /** Call it once for each call of `begin`. */
  readonly end = (): void => {
    this.#count--
    if (!this.#count) for (const resolve of this.#waiting.splice(0)) resolve()
  }

  begin(): void {
    this.#count++
  }

  /** Resolves once no work is under way. */
  async finished(): Promise<void> {
    if (this.#count) await new Promise<void>((resolve) => this.#waiting.push(resolve))
  }
}
