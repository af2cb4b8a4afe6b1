/** The wait after `failures` earlier failures in a row. The jitter keeps a station's clients from all returning at once. */
export function backoff(
  failures: number,
  random: number,
  { retryMinMs, retryMaxMs }: { retryMinMs: number; retryMaxMs: number },
): number {
  return Math.min(retryMinMs * 2 ** failures, Math.max(retryMinMs, retryMaxMs)) * (1 - random / 2)
}
