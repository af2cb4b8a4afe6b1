import { abortable } from './abort.js'

/** Promises that each wait for a condition. */
export class Waits {
  readonly #checks = new Set<() => void>()

  get count(): number {
    return this.#checks.size
  }

  /** Resolves once `isMet` says so, and rejects with what it throws. `onWaiting` runs if it does not say so at once. */
  async until(signal: AbortSignal | undefined, isMet: () => unknown, onWaiting?: () => void): Promise<void> {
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
      onWaiting?.()
      return () => this.#checks.delete(check)
    })
  }

  /** Tests every condition again. */
  check(): void {
    for (const check of this.#checks) check()
  }
}
