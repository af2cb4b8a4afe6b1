import { allowManyListeners } from './many-listeners.js'

/** Aborts without the default reason, which is an exception whose stack trace is slow to capture. */
export function abortQuietly(controller: AbortController | undefined): void {
  controller?.abort(0)
}

/** A series of abort signals, of which each new one aborts the one before. `parent` aborts whichever is current. */
export class AbortScopes {
  readonly #parent?: AbortSignal
  #current?: AbortController

  constructor(parent?: AbortSignal) {
    this.#parent = parent
    parent?.addEventListener('abort', () => this.end())
  }

  /** Ends the current scope, and returns the signal of a new one. */
  next(): AbortSignal {
    this.end()
    this.#current = new AbortController()
    if (this.#parent?.aborted) this.end()
    return this.#current.signal
  }

  end(): void {
    abortQuietly(this.#current)
  }
}

/** A controller that `parents` abort too. Unlike `AbortSignal.any`, it works in every browser that the engine does. */
export function childOf(...parents: (AbortSignal | undefined)[]): AbortController {
  const child = new AbortController()
  allowManyListeners(child.signal)
  for (const parent of parents) {
    if (parent?.aborted) child.abort(parent.reason)
    parent?.addEventListener('abort', () => child.abort(parent.reason), { signal: child.signal })
  }
  return child
}

export interface Settlers<T> {
  resolve: (value: T) => void
  reject: (reason: unknown) => void
}

/**
 * A promise that `signal` can reject. `start` gets the functions that settle it, and returns a clean-up function,
 * which runs just before the promise settles for any reason.
 */
export function abortable<T>(
  signal: AbortSignal | undefined,
  start: (settlers: Settlers<T>) => () => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const withCleanUp =
      <V>(settle: (value: V) => void) =>
      (value: V): void => {
        signal?.removeEventListener('abort', abort)
        cleanUp()
        settle(value)
      }
    const abort = (): void => withCleanUp(reject)(signal?.reason)
    const cleanUp = start({ resolve: withCleanUp<T>(resolve), reject: withCleanUp(reject) })
    signal?.addEventListener('abort', abort)
  })
}

/** Returns a function that calls `release` once at most. Aborting `signal` calls that function too. */
export function releasable(signal: AbortSignal | undefined, release: () => void): () => void {
  let isHeld = true
  const releaseOnce = (): void => {
    if (!isHeld) return
    isHeld = false
    signal?.removeEventListener('abort', releaseOnce)
    release()
  }
  signal?.addEventListener('abort', releaseOnce)
  return releaseOnce
}

/** Wraps `callback` so that it does nothing once `signal` has aborted. */
export function unlessAborted(signal: AbortSignal, callback: () => void): () => void {
  return () => {
    if (!signal.aborted) callback()
  }
}
