import { allowManyListeners } from './many-listeners.js'

/** A run of steps, of which each ends the one before. The last ends with `parent`. */
export class AbortScopes {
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

export interface Settlers<T> {
  resolve: (value: T) => void
  reject: (reason: unknown) => void
}

/**
 * A promise that `signal` can reject. `start` gets the means to settle it, and returns what must be done
 * once it has settled, in whichever way.
 */
export function abortable<T>(
  signal: AbortSignal | undefined,
  start: (settlers: Settlers<T>) => () => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const after =
      <V>(settle: (value: V) => void) =>
      (value: V): void => {
        signal?.removeEventListener('abort', abort)
        finish()
        settle(value)
      }
    const abort = (): void => after(reject)(signal?.reason)
    const finish = start({ resolve: after<T>(resolve), reject: after(reject) })
    signal?.addEventListener('abort', abort)
  })
}

/** Returns a function that calls `release`, once only. `signal` calls it too. */
export function releasable(signal: AbortSignal | undefined, release: () => void): () => void {
  let held = true
  const once = (): void => {
    if (!held) return
    held = false
    signal?.removeEventListener('abort', once)
    release()
  }
  signal?.addEventListener('abort', once)
  return once
}

/** A controller that `parents` abort too. Unlike `AbortSignal.any`, it is in every browser that the engine runs in. */
export function childOf(...parents: (AbortSignal | undefined)[]): AbortController {
  const child = new AbortController()
  allowManyListeners(child.signal)
  for (const parent of parents) {
    if (parent?.aborted) child.abort(parent.reason)
    parent?.addEventListener('abort', () => child.abort(parent.reason), { signal: child.signal })
  }
  return child
}
