/** Rejects if `work` has not settled in `ms`. */
export function within<T>(ms: number, what: string, work: T | PromiseLike<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`${what} took over ${ms} ms.`)), ms)
    ;(timer as { unref?(): void }).unref?.()
    void Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}
