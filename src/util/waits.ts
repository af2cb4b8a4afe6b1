import { abortable } from './abort.js'

/** Promises that each wait for a condition. */
export class Waits {
  readonly #checks = new Set<() => void>()

  get count(): number {
    return this.#checks.size
  }

  /** Resolves once `isMet` says so, and rejects with what it throws. */
  async until(signal: AbortSignal | undefined, isMet: () => unknown, waiting?: () => void): Promise<void> {
    signal?.throwIfAborted()
    if (isMet()) return
    return abortable(signal, ({ resolve, reject }) => {
      const check = (): void => {
        try {
          if (isMet()) resolve()
        } catch (error) {
          reject(error)
        }
      }
      this.#checks.add(check)
      waiting?.()
      return () => this.#checks.delete(check)
    })
  }

  check(): void {
    for (const check of this.#checks) check()
  }
}
