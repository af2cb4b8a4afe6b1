/** Settles as `work` does, or rejects after `ms` with an error that calls the work `name`. */
export function withTimeout<T>(ms: number, name: string, work: T | PromiseLike<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`${name} took over ${ms} ms.`)), ms)
    // The timer must not keep the process alive. In a browser, where the simulation runs this, it has no `unref`.
    const nodeTimer = timer as { unref?(): void }
    nodeTimer.unref?.()
    void Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}
