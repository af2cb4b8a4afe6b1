const FIRST_MS = 250
const LONGEST_MS = 30_000

/** The wait after `failures` earlier failures in a row. Jitter spreads the return of a station's clients. */
export function backoff(failures: number, random: number): number {
  return Math.min(FIRST_MS * 2 ** failures, LONGEST_MS) * (1 - random / 2)
}
