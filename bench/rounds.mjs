// Runs a benchmark's cases in alternating rounds, and summarises the results.
import { setTimeout as sleep } from 'node:timers/promises'

/** A round in which a message never arrives would otherwise wait for ever. */
const ROUND_TIMEOUT_MS = 60_000

/** The median and the quartiles. */
export function quartiles(values) {
  const sorted = values.toSorted((a, b) => a - b)
  const at = (share) => {
    const position = (sorted.length - 1) * share
    const below = sorted[Math.floor(position)]
    const above = sorted[Math.ceil(position)]
    return below + (above - below) * (position % 1)
  }
  return { low: at(0.25), median: at(0.5), high: at(0.75) }
}

export function parseRounds(text) {
  const rounds = Number(text)
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('Give the number of rounds, such as 20.')
  return rounds
}

/**
 * Calls `runCase` for every case in each round, so that changes in the machine's load affect all cases alike. A different
 * case goes first in each round. Returns each case's results, without those of the warm-up rounds.
 */
export async function runRounds(cases, runCase, rounds, warmUps = 1) {
  const results = cases.map(() => [])
  for (let n = 0; n < warmUps + rounds; n++) {
    for (const offset of cases.keys()) {
      const index = (offset + n) % cases.length
      const roundEnded = new AbortController()
      const timeout = sleep(ROUND_TIMEOUT_MS, null, { signal: roundEnded.signal }).then(() => {
        throw new Error(`Not all messages of ${cases[index].name} arrived.`)
      })
      const result = await Promise.race([runCase(cases[index]), timeout]).finally(() => roundEnded.abort())
      if (n >= warmUps) results[index].push(result)
    }
  }
  return results
}
