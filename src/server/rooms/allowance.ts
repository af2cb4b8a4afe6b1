/** A client that comes online sends its whole queue, so this many seconds' worth may come at once. */
export const BURST_SECONDS = 10

/** Makes a function that says whether one more frame is within the rate. */
export function allowance(perSecond: number, now: () => number): () => boolean {
  const most = perSecond * BURST_SECONDS
  let left = most
  let then = now()
  return () => {
    const elapsed = -then + (then = now())
    if (elapsed > 0) left = Math.min(most, left + (elapsed * perSecond) / 1000)
    return --left >= 0
  }
}
