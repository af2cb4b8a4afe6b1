/** Makes a function that starts tasks in the order of its calls, and runs at most `limit` of them at a time. */
export function limitConcurrency(limit: number): <T>(task: () => Promise<T>) => Promise<T> {
  const waiting = new Set<() => void>()
  let running = 0
  return async (task) => {
    if (running < limit) running++
    else await new Promise<void>((resolve) => waiting.add(resolve))
    try {
      return await task()
    } finally {
      const [startNext] = waiting
      if (startNext) {
        // The next task takes this one's place, so the count stays the same.
        waiting.delete(startNext)
        startNext()
      } else {
        running--
      }
    }
  }
}
