/** Makes a function that runs tasks in the order of its calls, and `most` of them at a time. */
export function turns(most: number): <T>(task: () => Promise<T>) => Promise<T> {
  const waiting = new Set<() => void>()
  let running = 0
  return async (task) => {
    if (running < most) running++
    else await new Promise<void>((go) => waiting.add(go))
    try {
      return await task()
    } finally {
      const [next] = waiting
      if (next && waiting.delete(next)) next()
      else running--
    }
  }
}
