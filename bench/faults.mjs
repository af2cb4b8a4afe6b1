// Measures the silence at the station for each way of losing the leader, with Web Locks and without.
import { crash, pause } from '../e2e/support/faults.js'
import { contenders } from './contenders.mjs'
import { measure } from './round.mjs'

const elections = { locks: '', heartbeat: '<script>delete Navigator.prototype.locks</script>' }
const faults = { closes: (tab) => tab.close(), crashes: crash, hangs: pause }

const cases = Object.entries(elections).flatMap(([election, before]) =>
  Object.entries(faults).map(([fault, lose]) => ({
    name: `${election}, the leader ${fault}`,
    page: (url) => before + contenders['station-client'](url),
    lose,
  })),
)
const results = await measure(cases, 10)

for (const { name, median, longest, lost, doubled } of results) {
  console.log(
    `${name}: median gap ${median.toFixed(0)} ms, longest ${longest.toFixed(0)}, ` +
      `${(median / results[0].median).toFixed(1)} times the first, ${lost} lost, ${doubled} doubled`,
  )
}
