// Measures the silence at the station for each way of losing the leader, with Web Locks and without.
import { crash, pause } from '../e2e/support/faults.js'
import { openArena } from './arena.mjs'
import { ours } from './contenders.mjs'
import { handOver, total } from './hand-over.mjs'
import { parseRounds, quartiles, runRounds } from './rounds.mjs'

const elections = { locks: '', heartbeat: '<script>delete Navigator.prototype.locks</script>' }
const faults = { closes: (tab) => tab.close(), crashes: crash, hangs: pause }

const cases = Object.entries(elections).flatMap(([election, prelude]) =>
  Object.entries(faults).map(([fault, loseLeader]) => ({
    name: `${election}, the leader ${fault}`,
    page: prelude + ours.page,
    loseLeader,
  })),
)
const rounds = parseRounds(process.argv[2] ?? 10)
const arena = await openArena()
const results = await runRounds(
  cases,
  (testCase) => handOver(arena, testCase, testCase.loseLeader),
  rounds,
).finally(arena.close)
const gaps = results.map((caseResults) => caseResults.map(({ gap }) => gap))

console.log(`${arena.machine}, ${rounds} rounds`)
for (const [index, { name }] of cases.entries()) {
  const { median } = quartiles(gaps[index])
  console.log(
    `${name}: median gap ${median.toFixed(0)} ms, longest ${Math.max(...gaps[index]).toFixed(0)}, ` +
      `${(median / quartiles(gaps[0]).median).toFixed(1)} times the first, ` +
      `${total(results[index], 'lost')} lost, ${total(results[index], 'doubled')} doubled`,
  )
}
