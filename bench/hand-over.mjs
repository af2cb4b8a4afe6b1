// Measures the silence at the station when the leading tab closes, for the script build and for other ways
// of queueing on a Web Lock.
import { contenders } from './contenders.mjs'
import { measure } from './round.mjs'

const cases = Object.entries(contenders).map(([name, page]) => ({ name, page, lose: (tab) => tab.close() }))
const results = await measure(cases, 20)
const ours = results.find(({ name }) => name === 'station-client')

for (const { name, low, median, high, lost, doubled } of results) {
  console.log(
    `${name}: median gap ${median.toFixed(0)} ms (quartiles ${low.toFixed(0)} to ${high.toFixed(0)}), ` +
      `ours over this ${(ours.median / median).toFixed(2)}, ${lost} lost, ${doubled} doubled`,
  )
}
if (ours.lost || ours.doubled) process.exit(1)
